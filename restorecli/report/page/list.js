// The list of pictures: pages, filters, sorting and thumbnails.

const PAGE_ROWS = 100; // pictures.css hides later rows while the page loads
const THUMBNAIL_SIDE = 112;

const list = { written: [], rows: [], matching: [], page: 0, row: null, watcher: null };

function showPage(page) {
  const total = list.matching.length;
  const first = page * PAGE_ROWS;
  const rows = list.matching.slice(first, first + PAGE_ROWS);
  const body = byId("pictures").tBodies[0];
  list.page = page;
  list.watcher.disconnect();
  for (const thumbnail of body.querySelectorAll(".thumbnail")) thumbnail.remove();
  body.replaceChildren(...rows);
  for (const row of rows) {
    row.cells[0].prepend(element("canvas", { class: "thumbnail", width: 1, height: 1 }));
    list.watcher.observe(row);
  }
  byId("pictures").parentNode.scrollTo(0, 0);
  byId("count").textContent = total ? `${first + 1}–${first + rows.length} of ${total}` : "none";
  byId("previous").hidden = byId("next").hidden = total <= PAGE_ROWS;
  byId("previous").disabled = page === 0;
  byId("next").disabled = first + rows.length === total;
}

// Only once its row has been scrolled to.
async function drawThumbnail(row) {
  list.watcher.unobserve(row);
  const [canvas, preview] = [row.querySelector(".thumbnail"), await smallPreviewOf(row)];
  if (!preview || !canvas) return;
  const [[block], levels, context] = [blocksOf(preview, 0, "after"), firstLevels(preview, 0), canvas.getContext("2d")];
  if (preview.ndim === 1) {
    const [[low, high], length] = [levels.ranges[0], block.box[X][1]];
    Object.assign(canvas, { width: THUMBNAIL_SIDE, height: THUMBNAIL_SIDE });
    context.strokeStyle = curveColour(0);
    const down = (value) => THUMBNAIL_SIDE * (0.8 - (0.6 * (value - low)) / (high - low));
    return traceCurve(context, block, 0, (at) => (THUMBNAIL_SIDE * at) / length, down, [0, length]);
  }
  const picture = painted(block, Z, 0, lookOf(block, preview, levels, null));
  const shrink = Math.min(1, THUMBNAIL_SIDE / Math.max(picture.width, picture.height));
  Object.assign(canvas, { width: Math.ceil(picture.width * shrink), height: Math.ceil(picture.height * shrink) });
  context.imageSmoothingQuality = "medium";
  if (preview.bottom_up) context.transform(1, 0, 0, -1, 0, canvas.height);
  context.drawImage(picture, 0, 0, canvas.width, canvas.height);
}

function filterRows() {
  const wanted = byId("filter").value.toLowerCase();
  const troubledOnly = byId("troubled").checked;
  list.matching = list.rows.filter(
    (row) => row.cells[0].textContent.toLowerCase().includes(wanted) && !(troubledOnly && row.className === "ok"),
  );
  showPage(0);
}

function sortRows(header) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const asNumber = (text) => Number(text.replace("inf", "Infinity"));
  const compare = header.className === "number"
    ? (a, b) => asNumber(a) - asNumber(b) || 0
    : new Intl.Collator(undefined, { numeric: true }).compare;
  list.rows = list.rows
    .map((row) => [row.cells[header.cellIndex].textContent, row])
    .sort(([a], [b]) => (a && b ? sign * compare(a, b) : !a - !b)) // empty cells go last either way
    .map(([, row]) => row);
  filterRows();
}

function stepSelection(step) {
  const index = list.matching.indexOf(list.row) + step;
  const row = list.matching[index];
  if (!row) return;
  const [page, hadFocus] = [Math.floor(index / PAGE_ROWS), byId("pictures").contains(document.activeElement)];
  if (page !== list.page) showPage(page);
  select(row);
  if (hadFocus) row.focus();
  else row.scrollIntoView({ block: "nearest", inline: "nearest" });
}

function connectList() {
  const table = byId("pictures");
  list.written = list.rows = [...table.tBodies[0].rows];
  list.watcher = new IntersectionObserver((changes) => {
    for (const change of changes) if (change.isIntersecting) drawThumbnail(change.target);
  });
  for (const header of table.tHead.rows[0].cells) header.onclick = () => sortRows(header);
  table.tBodies[0].onclick = (event) => {
    const row = event.target.closest("tr");
    if (!row) return;
    select(row);
    row.focus();
  };
  byId("filter").oninput = byId("troubled").onchange = filterRows;
  byId("previous").onclick = () => showPage(list.page - 1);
  byId("next").onclick = () => showPage(list.page + 1);
  byId("as-table").onclick = () => {
    const main = document.querySelector("main");
    main.className = main.className === "table" ? "gallery" : "table";
    press(byId("as-table"), main.className === "table");
  };
  filterRows();
}

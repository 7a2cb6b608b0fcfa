// Start the page, and show the picture that is chosen.

const MISSING_PREVIEW = "No preview: keep the hidden folder .previews beside this page.";

document.documentElement.classList.add("scripted");

let pictureShown = null; // its row, or in a sweep its number

const trialOf = (row) => (row.trial ??= row.dataset.trial && { ...JSON.parse(row.dataset.trial), row });

// A picture's trials in a sweep, and the index of the first on the row's page of them.
function trialsAround(row) {
  const all = trialOf(row) ? list.written.map(trialOf).filter((trial) => trial.picture === trialOf(row).picture) : [];
  const index = Math.max(0, all.indexOf(trialOf(row)));
  return { all, first: index - (index % TRIALS_AT_ONCE) };
}

function showTrialPages({ all, first }) {
  const last = Math.min(first + TRIALS_AT_ONCE, all.length);
  byId("trial-pages").hidden = all.length <= TRIALS_AT_ONCE;
  byId("trial-count").textContent = `${first + 1}–${last} of ${all.length}`;
  for (const [id, trial] of [["earlier-trials", all[first - TRIALS_AT_ONCE]], ["later-trials", all[last]]]) {
    Object.assign(byId(id), { disabled: !trial, onclick: () => select(trial.row) });
  }
}

function shapeText({ shape }) {
  if (!shape) return "";
  const [channels, ...sides] = shape;
  return sides.reverse().join(" × ") + (channels > 1 ? `, ${channels} channels` : "");
}

async function select(row) {
  list.row?.removeAttribute("aria-current");
  list.row?.removeAttribute("tabindex");
  row.setAttribute("aria-current", "true");
  row.tabIndex = 0;
  list.row = row;
  byId("detail").setAttribute("aria-busy", "true");
  const around = trialsAround(row);
  const withPreview = async (trial) => ({ ...trial, preview: await previewOf(trial.row) });
  const [record, own, ...trials] = await Promise.all([
    recordOf(row),
    previewOf(row),
    ...around.all.slice(around.first, around.first + TRIALS_AT_ONCE).map(withPreview),
  ]);
  const findings = await findingsOf(record, own);
  if (list.row !== row) return; // another was chosen meanwhile
  byId("detail").hidden = false;
  byId("name").textContent = record.name;
  byId("shape").textContent = shapeText(record);
  byId("findings").replaceChildren(...findings);
  listMessages(record);
  drawCurve(record);
  listFacts(record);
  showTrialPages(around);
  byId("viewer").hidden = !own;
  Object.assign(byId("no-preview"), { hidden: Boolean(own) || !row.dataset.preview, textContent: MISSING_PREVIEW });
  if (own) {
    const picture = trialOf(row)?.picture ?? row;
    showPreview(own, trials, picture === pictureShown);
    pictureShown = picture;
  }
  byId("detail").setAttribute("aria-busy", "false");
}

document.addEventListener("DOMContentLoaded", () => {
  connectList();
  connectControls();
  connectLevels();
  connectGestures();
  document.onkeydown = pressKey;
  if (list.rows.length) select(list.rows.find((row) => row.dataset.preview) ?? list.rows[0]);
});

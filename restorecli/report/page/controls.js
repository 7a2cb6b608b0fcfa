// The viewer's buttons and sliders, but for those of the levels.

const ZOOM_STEP = Math.SQRT2;

const press = (node, isPressed) => node.setAttribute("aria-pressed", Boolean(isPressed));
const depthName = () => (view.preview.axes?.length === 3 ? view.preview.axes[0].toLowerCase() : "z");

function channelName(channel) {
  const { preview, shot } = view;
  const index = preview.shots[shot].channels[channel];
  return preview.channel_names[index] || (isColour(preview, shot) && !isSignal() ? "RGB"[index] : `${index + 1}`);
}

// Those that differ from picture to picture.
function buildControls() {
  const { preview } = view;
  const count = preview.isDrawing ? 1 : preview.shots[view.shot].channels.length;
  const chip = (channel) => {
    const dot = element("i", {});
    dot.style.background = isSignal() ? curveColour(channel) : cssColour(tintOf(preview, count, channel));
    return button({ title: `${channelName(channel)} alone (C)` }, () => setChannel(channel), dot, channelName(channel));
  };
  const together = button({}, () => setChannel(null), count > DYES.length && !isSignal() ? `First ${DYES.length}` : "All");
  const left = preview.channelCount > count && !preview.isDrawing ? element("span", { class: "muted small" }, `${count} of ${preview.channelCount}`) : "";
  byId("channels").replaceChildren(...(count > 1 ? [together, ...range(count).map(chip), left] : []));
  byId("channels").hidden = count === 1;
  const hasAxes = isStack() || preview.shots.length > 1 || count > 3 || preview.channel_names.length > 1;
  byId(hasAxes ? "axes" : "levels").append(byId("channels"));
  byId("axes").hidden = !hasAxes;
  byId("depth-control").hidden = !isStack();
  byId("depth").max = fieldSides()[Z] - 1;
  byId("depth-name").textContent = depthName();
  byId("time-control").hidden = preview.shots.length === 1;
  byId("time").max = preview.shots.length - 1;
  byId("crops").replaceChildren(...cropsShown().map((crop) => button({ title: "X" }, () => goToCrop(crop), crop.crop)));
  byId("crops").hidden = byId("crops").previousSibling.hidden = !cropsShown().length;
  byId("overview-note").textContent = previewNote();
  byId("crop-bar").hidden = !cropsShown().length && !previewNote();
  byId("match").hidden = !canMatch();
  byId("flip").hidden = byId("stretch-control").hidden = isSignal();
  byId("modes").querySelector("[value=split]").textContent = isSignal() ? "Overlay" : "Split";
  [byId("black-name").textContent, byId("white-name").textContent] = isSignal() ? ["From", "To"] : ["Black", "White"];
}

// What the preview leaves out.
function previewNote() {
  const { preview } = view;
  if (preview.note) return `${preview.note[0].toUpperCase()}${preview.note.slice(1)}.`;
  const [field] = blocksOf(preview, view.shot, "after");
  const parts = [
    isBinned(field) && `means of ${binText(field)}`,
    field.bin[Z] > 1 && `one slice in ${field.bin[Z]}`,
    cropsShown().length && !isBinned(field) && "rounded values",
  ].filter(Boolean);
  return [
    parts.length && `Elsewhere: ${parts.join(", ")}.`,
    preview.frames > preview.shots.length && `${preview.shots.length} of the ${preview.frames} frames are here.`,
    isStack() && !preview.spacing && depthName() === "z" && "The voxel size is unknown, so side views take voxels as cubes.",
  ].filter(Boolean).join(" ");
}

const binText = (block) => (isSignal() ? `${block.bin[X]} samples` : `${block.bin[Y]} × ${block.bin[X]} pixels`);

function updateControls() {
  const modes = allowedModes();
  for (const tab of byId("modes").children) {
    tab.hidden = !modes.includes(tab.value);
    press(tab, tab.value === view.mode);
  }
  byId("actual-size").textContent = `${roundedTo(100 * camera.zoom, Math.min(1, 10 * camera.zoom))}%`;
  const states = { fit: camera.fitted, flip: view.flipped, match: view.matched, project: view.projected, "side-views": view.sideViews, play: view.player };
  for (const [id, isOn] of Object.entries(states)) press(byId(id), isOn);
  [...byId("channels").querySelectorAll("button")].forEach((chip, at) => press(chip, at - 1 === (view.channel ?? -1)));
  for (const chip of byId("crops").children) press(chip, chip.textContent === currentCrop()?.crop);
  const { spacing, unit, shots } = view.preview;
  const depth = spacing?.length === 3 && unit ? ` · ${brief(view.cursor[Z] * spacing[Z])} ${unit}` : "";
  byId("depth").value = view.cursor[Z];
  byId("depth-value").textContent = view.projected ? "all" : `${view.cursor[Z]} / ${fieldSides()[Z] - 1}${depth}`;
  byId("time").value = view.shot;
  byId("time-value").textContent = shots[view.shot].label || shots[view.shot].index;
  for (const tag of byId("stage").querySelectorAll(".tag.residual")) tag.textContent = residualTitle();
  for (const tag of byId("stage").querySelectorAll(".tag.before")) tag.textContent = isMatched() ? "Before, brightness matched" : "Before";
}

function residualTitle() {
  if (isSignal() || view.preview.isDrawing) return LAYER_NAMES.residual;
  const [field, crop] = blocksOf(view.preview, view.shot, "residual");
  const reach = residualReach(view.preview, isBinned(currentCrop() && crop ? crop : field));
  const isShared = view.channel !== null || new Set(reach).size === 1;
  return LAYER_NAMES.residual + (isShared ? ` ±${brief(Number(reach[view.channel ?? 0].toPrecision(2)))}` : "");
}

function toggleFullScreen() {
  if (document.fullscreenElement) document.exitFullscreen();
  else byId("viewer").requestFullscreen?.();
}

function connectControls() {
  const clicks = {
    "zoom-out": () => zoomTo(camera.zoom / ZOOM_STEP),
    "zoom-in": () => zoomTo(camera.zoom * ZOOM_STEP),
    "actual-size": () => zoomTo(1),
    fit: fitToPane,
    flip: () => toggle("flipped"),
    match: () => toggle("matched"),
    project: () => toggle("projected"),
    "side-views": () => toggle("sideViews"),
    play: () => play(!view.player),
    "full-screen": toggleFullScreen,
    help: () => byId("keys").showModal(),
  };
  for (const [id, action] of Object.entries(clicks)) byId(id).onclick = action;
  for (const tab of byId("modes").children) tab.onclick = () => setMode(tab.value);
  byId("full-screen").hidden = !document.fullscreenEnabled;
  byId("depth").oninput = () => setSlice(byId("depth").valueAsNumber);
  byId("time").oninput = () => setShot(byId("time").valueAsNumber);
  new ResizeObserver(redraw).observe(byId("stage"));
}

// What the viewer shows, and its panes.

const TRIALS_AT_ONCE = 11;
const FRAME_MILLISECONDS = 160;
const LAYER_NAMES = { before: "Before", after: "After", residual: "Residual" };

const view = {
  preview: null,
  trials: [], // of a sweep: { row, preview, label, score, best }, for the picture and the page that are shown
  panes: [], // { node, preview, layers, trial }
  wantedMode: null, // the user's choice, which holds for each picture that allows it
  mode: "split",
  split: 0.5,
  shot: 0,
  cursor: [0, 0, 0], // the slice, and where the side views cut
  channel: null, // the one that is shown alone
  crop: null, // the label of the last one gone to
  projected: false,
  sideViews: true,
  flipped: false,
  matched: false, // before is scaled to the brightness of after
  levels: null,
  pointer: null, // { pane, x, y }
  player: 0,
  drawing: 0,
};

const hasLayer = (layer) => blocksOf(view.preview, view.shot, layer).length > 0;
const isMatched = () => view.matched && canMatch();
const cropsShown = () => blocksOf(view.preview, view.shot, "after").filter((block) => block.crop);

function canMatch() {
  const [before] = blocksOf(view.preview, view.shot, "before");
  return !isSignal() && Object.keys(view.preview.psfs).length > 0 && before?.shape[0] === view.levels.ranges.length;
}

// The preview that sets the shades of residuals. Among trials it is that of the largest, so that they can be compared.
function residualStandard() {
  const reach = (preview) => (residualReach(preview, false) ?? [0])[0];
  const previews = view.mode === "misfits" ? view.trials.map((trial) => trial.preview).filter(Boolean) : [];
  return previews.reduce((widest, other) => (reach(other) > reach(widest) ? other : widest), view.preview);
}

// Pictures of one size keep the zoom and the place. The trials of one picture keep the levels too.
function showPreview(preview, trials, isSamePicture) {
  const isAlike = view.preview && JSON.stringify(view.preview.shots) === JSON.stringify(preview.shots);
  const keepsFlip = isAlike && view.preview.bottom_up === preview.bottom_up;
  Object.assign(view, { preview, trials, pointer: null });
  if (!keepsFlip) view.flipped = Boolean(preview.bottom_up);
  if (!isAlike) {
    play(false);
    Object.assign(view, { shot: 0, channel: null });
    startOnField();
  }
  if (!(isAlike && isSamePicture)) setLevels(firstLevels(preview, view.shot));
  byId("viewer").classList.toggle("signal", isSignal());
  buildControls();
  buildPanes();
}

// A stack opens on its slice of highest contrast, and is cut through the brightest point of that.
function startOnField() {
  camera.fitted = true;
  view.cursor = [0, 0, 0];
  if (!isStack()) return;
  const [block] = blocksOf(view.preview, view.shot, "after");
  const [depth, area] = [block.shape[1], block.shape[2] * block.shape[3]];
  const contrasts = range(depth).map((z) => {
    const plane = sectionOf(block, Z, z).planes[0];
    let sum = 0;
    for (let at = 1; at < area; at++) sum += (plane[at] - plane[at - 1]) ** 2 || 0;
    return sum;
  });
  const z = Math.max(0, contrasts.indexOf(Math.max(...contrasts)));
  const plane = sectionOf(block, Z, z).planes[0];
  const peak = plane.reduce((best, value, at) => (value > plane[best] ? at : best), 0);
  const indices = [z, Math.floor(peak / block.shape[3]), peak % block.shape[3]];
  view.cursor = indices.map((index, axis) => Math.floor(index * cellOf(block, axis)));
}

function allowedModes() {
  const [before, residual, isSweep] = [hasLayer("before"), hasLayer("residual"), view.trials.length > 0];
  const allowed = { trials: isSweep, misfits: isSweep && residual, split: before, beside: before || residual, before, after: true, residual };
  return Object.keys(allowed).filter((mode) => allowed[mode]);
}

function setMode(mode) {
  if (!allowedModes().includes(mode)) return;
  view.wantedMode = mode;
  buildPanes();
}

function paneContents() {
  const own = (...layers) => ({ preview: view.preview, layers });
  const ofTrials = (layer) => view.trials.map((trial) => ({ preview: trial.preview, layers: [layer], trial }));
  if (view.mode === "split") return [own("before", "after")];
  if (view.mode === "beside") return Object.keys(LAYER_NAMES).filter(hasLayer).map((layer) => own(layer));
  if (view.mode === "trials") return [...(hasLayer("before") ? [own("before")] : []), ...ofTrials("after")];
  return view.mode === "misfits" ? ofTrials("residual") : [own(view.mode)];
}

function buildPanes() {
  const modes = allowedModes();
  view.mode = [view.wantedMode, "trials", isStack() && "beside", "split", "after"].find((mode) => modes.includes(mode));
  const old = view.panes;
  // Nodes are kept, so that a touch or the pointer's place outlasts a change of frame.
  view.panes = paneContents().map((pane, index) => {
    const node = old[index]?.node ?? byId("stage").appendChild(element("div", { class: "pane" }, element("canvas", {})));
    for (const tag of node.querySelectorAll(".tag")) tag.remove();
    node.append(...tagsOf(pane));
    return { ...pane, node };
  });
  for (const pane of old.slice(view.panes.length)) pane.node.remove();
  redraw();
}

function tagsOf({ layers, trial, preview }) {
  if (trial) {
    const text = [trial.label, preview ? trial.score : "no result", trial.best && "best on average"].filter(Boolean).join(" · ");
    return [button({ class: "tag", "aria-current": trial.row === list.row }, () => select(trial.row), text)];
  }
  if (isSignal() && layers.length > 1) return [element("span", { class: "tag" }, "After, over before in grey")];
  return layers.map((layer) => element("span", { class: `tag ${layer}` }, LAYER_NAMES[layer]));
}

// As many columns as show the picture largest, with few cells left empty.
function arrangePanes() {
  const [stage, count] = [byId("stage"), view.panes.length];
  const merit = (columns, rows = Math.ceil(count / columns)) =>
    (fitting(stage.clientWidth / columns, stage.clientHeight / rows).zoom * count) / (columns * rows);
  const columns = range(count).map((at) => at + 1).reduce((best, other) => (merit(other) > 1.02 * merit(best) ? other : best));
  stage.style.setProperty("--columns", isSignal() ? Math.ceil(count / 4) : columns);
  const { width, height } = view.panes[0].node.getBoundingClientRect();
  Object.assign(camera, { width, height });
}

function redraw() {
  view.drawing ||= requestAnimationFrame(() => {
    view.drawing = 0;
    if (view.preview && !byId("viewer").hidden) draw();
  });
}

function draw() {
  arrangePanes();
  settleCamera();
  const [width, height] = [camera.width, camera.height].map((length) => Math.round(length * devicePixelRatio));
  for (const pane of view.panes) {
    const context = Object.assign(pane.node.firstChild, { width, height }).getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    (isSignal() ? drawSignal : drawPicture)(context, pane);
  }
  updateControls();
  updateReadout();
}

function moveCursor(position) {
  view.cursor = position.map((at, axis) => clamp(Math.floor(at), 0, fieldSides()[axis] - 1));
  redraw();
}

function setSlice(z) {
  view.projected = false;
  moveCursor([z, view.cursor[Y], view.cursor[X]]);
  camera.centre[Z] = view.cursor[Z] + 0.5;
}

// Frames of another size or kind, such as a FITS file's extensions, start afresh.
function setShot(shot) {
  const { shots } = view.preview;
  const [old, next] = [shots[view.shot], shots[(view.shot = clamp(shot, 0, shots.length - 1))]];
  if (String([old.sides, old.channels]) !== String([next.sides, next.channels])) {
    view.channel = null;
    startOnField();
    setLevels(firstLevels(view.preview, view.shot));
    buildControls();
  }
  buildPanes();
}

function play(isOn) {
  clearInterval(view.player);
  const advance = () => setShot((view.shot + 1) % view.preview.shots.length);
  view.player = isOn && view.preview.shots.length > 1 ? setInterval(advance, FRAME_MILLISECONDS) : 0;
  redraw();
}

function setChannel(channel) {
  view.channel = channel;
  setLevels(view.levels);
}

function toggle(setting) {
  view[setting] = !view[setting];
  redraw();
}

function goToCrop({ box, crop }) {
  const { room } = fitting(camera.width, camera.height);
  const fits = (axis) => room[axis] / proportions(view.preview)[axis] / (box[axis][1] - box[axis][0]);
  Object.assign(view, { crop, projected: false });
  camera.centre = box.map(([first, last]) => (first + last) / 2);
  moveCursor(camera.centre);
  zoomTo(isSignal() ? fits(X) : Math.max(1, Math.floor(Math.min(fits(X), fits(Y)))));
  const [port] = viewports(); // near an edge, the crop is not in the middle
  moveSplit((onScreen(port, X, view.cursor[X]) - port.left) / port.width);
}

// The crop that was last gone to, while it is still in view and enlarged.
function currentCrop() {
  const inView = boxInView();
  const overlaps = ({ box }) => [Y, X].every((axis) => box[axis][0] < inView[axis][1] && inView[axis][0] < box[axis][1]);
  return camera.fitted ? undefined : cropsShown().find((block) => block.crop === view.crop && overlaps(block));
}

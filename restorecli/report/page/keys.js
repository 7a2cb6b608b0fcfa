// The keyboard. detail.html lists the keys for the user.

const PAN_STEP = 60;
const SPLIT_STEP = 0.05;
const MODE_KEYS = { t: "trials", s: "split", d: "beside", b: "before", a: "after", r: "residual" };
const BUTTON_KEYS = {
  "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "fit", 1: "actual-size", u: "flip", f: "full-screen",
  m: "project", v: "side-views", g: "play", l: "auto-levels", "?": "help",
};
const ARROWS = { arrowleft: [1, 0], arrowright: [-1, 0], arrowup: [0, 1], arrowdown: [0, -1] };

function nextChannel() {
  const next = (view.channel ?? -1) + 1;
  if (!byId("channels").hidden) setChannel(next < view.levels.ranges.length ? next : null);
}

function nextCrop() {
  const crop = cropsShown()[cropsShown().indexOf(currentCrop()) + 1];
  if (crop) goToCrop(crop);
  else fitToPane();
}

// What a key does in the viewer, if anything. Arrows and Space keep their usual meaning outside the picture.
function viewerAction(key, event) {
  if (event.target === byId("stage")) {
    if (key === " ") return () => setMode(view.mode === "before" ? "after" : "before");
    if (key in ARROWS && event.shiftKey) return () => moveSplit(view.split - SPLIT_STEP * ARROWS[key][0]);
    if (key in ARROWS) return () => panBy(...ARROWS[key].map((sign) => sign * PAN_STEP));
  }
  if (key in MODE_KEYS) return () => setMode(MODE_KEYS[key]);
  if (key in BUTTON_KEYS) return () => byId(BUTTON_KEYS[key]).offsetParent && byId(BUTTON_KEYS[key]).click();
  return {
    "[": () => setSlice(view.cursor[Z] - 1),
    "]": () => setSlice(view.cursor[Z] + 1),
    ",": () => setShot(view.shot - 1),
    ".": () => setShot(view.shot + 1),
    c: nextChannel,
    x: nextCrop,
  }[key];
}

function pressKey(event) {
  const isShortcut = event.metaKey || (event.ctrlKey && !event.altKey); // AltGr, which types brackets, counts as both
  if (isShortcut || event.target.matches("[type=search], [type=number]") || byId("keys").open) return;
  const key = event.key.toLowerCase();
  if (event.altKey && key in ARROWS) return;
  const step = { n: 1, p: -1 }[key] ?? (key in ARROWS && event.target.closest("#pictures") && -ARROWS[key][0] - ARROWS[key][1]);
  const action = step ? () => stepSelection(step) : !byId("viewer").hidden && viewerAction(key, event);
  if (!action) return;
  event.preventDefault();
  action();
}

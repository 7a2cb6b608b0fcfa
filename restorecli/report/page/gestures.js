// Mouse and touch on the picture.

const SPLIT_GRIP = { mouse: 8, touch: 22 };
const CLICK_TRAVEL = 4;
const WHEEL_UNITS = [1, 16, 400]; // pixels in each `deltaMode`
const WHEEL_PAUSE = 400; // milliseconds

let lastTurn = -Infinity;
const touches = new Map(); // by pointer: its last point
const drag = { node: null, normal: Z, travel: 0, movesSplit: false };

function pointOf(event, node = event.target.closest(".pane")) {
  if (!node) return null;
  const { left, top } = node.getBoundingClientRect();
  return { node, x: event.clientX - left, y: event.clientY - top };
}

function isAtSplit(point, pointerType) {
  const grip = SPLIT_GRIP[pointerType] ?? SPLIT_GRIP.touch;
  const [port] = viewports();
  const [across, down] = [point.x - splitAt(port), point.y - port.top - port.height / 2];
  return view.mode === "split" && !isSignal() && (Math.abs(across) <= grip || Math.hypot(across, down) < 14);
}

function pressPointer(event) {
  const point = event.button === 0 && !event.target.closest("button") && pointOf(event, touches.size ? drag.node : undefined);
  if (!point) return;
  const isFirst = touches.size === 0;
  const movesSplit = isFirst && isAtSplit(point, event.pointerType);
  Object.assign(drag, { node: point.node, normal: viewportAt(point)?.normal ?? Z, travel: isFirst ? 0 : Infinity, movesSplit });
  touches.set(event.pointerId, point);
  point.node.setPointerCapture(event.pointerId);
  view.pointer = point;
  updateReadout();
}

function movePointer(event) {
  const last = touches.get(event.pointerId);
  const point = (view.pointer = pointOf(event, last && drag.node));
  if (!last) {
    point?.node.classList.toggle("at-split", isAtSplit(point, event.pointerType));
    return updateReadout();
  }
  const other = [...touches].find(([id]) => id !== event.pointerId)?.[1];
  touches.set(event.pointerId, point);
  drag.travel += Math.hypot(point.x - last.x, point.y - last.y);
  if (other) return pinch(last, point, other);
  if (drag.movesSplit) return moveSplit((point.x - viewports()[0].left) / viewports()[0].width);
  panBy(point.x - last.x, point.y - last.y, drag.normal);
}

function pinch(last, point, other) {
  const apart = ({ x, y }) => Math.max(1, Math.hypot(x - other.x, y - other.y));
  zoomTo((camera.zoom * apart(point)) / apart(last), { x: (last.x + other.x) / 2, y: (last.y + other.y) / 2 });
  panBy((point.x - last.x) / 2, (point.y - last.y) / 2, drag.normal);
}

function moveSplit(share) {
  view.split = clamp(share, 0, 1);
  redraw();
}

function releasePointer(event) {
  const point = touches.get(event.pointerId);
  touches.delete(event.pointerId);
  const port = point && event.type === "pointerup" && drag.travel < CLICK_TRAVEL && viewportAt(point);
  if (port && isStack()) moveCursor(positionAt(port, point));
}

// The picture fills most of the window, so once it is seen whole, a fresh turn downwards scrolls the page.
function turnWheel(event) {
  const turn = (event.deltaY || (event.shiftKey ? event.deltaX : 0)) * WHEEL_UNITS[event.deltaMode];
  const changesSlice = event.shiftKey && isStack();
  if (camera.fitted && turn > 0 && !changesSlice && !event.ctrlKey && event.timeStamp > lastTurn + WHEEL_PAUSE) return;
  event.preventDefault();
  lastTurn = event.timeStamp;
  if (changesSlice) return setSlice(view.cursor[Z] + Math.sign(turn));
  // A pinch on a touchpad arrives as small turns with Control held.
  const zoom = camera.zoom * 2 ** clamp(-turn / (event.ctrlKey ? 80 : 300), -1, 1);
  if (turn > 0 && zoom <= fitting(camera.width, camera.height).zoom) fitToPane();
  else zoomTo(zoom, pointOf(event));
}

function connectGestures() {
  const stage = byId("stage");
  stage.onpointerdown = pressPointer;
  stage.onpointermove = movePointer;
  stage.onpointerup = stage.onpointercancel = releasePointer;
  stage.onpointerleave = (event) => {
    if (event.pointerType === "mouse") view.pointer = null; // a finger's last values stay to be read
    updateReadout();
  };
  stage.ondblclick = (event) => (camera.fitted ? zoomTo(Math.max(1, Math.ceil(2 * camera.zoom)), pointOf(event)) : fitToPane());
  stage.addEventListener("wheel", turnWheel, { passive: false });
}

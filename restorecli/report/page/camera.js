// Where the picture lies in a pane. All panes have one size and one camera, and so show the same place.
// Positions are [z, y, x] in pixels of the result, and the zoom is the screen pixels that one takes along x.

const MOST_ZOOM = 64;
const SIDE_GAP = 6;
const THINNEST_SIDE_VIEW = 24;
const SIGNAL_MARGIN = { left: 64, right: 14, top: 30, bottom: 24 };

const camera = { zoom: 1, centre: [0, 0, 0], fitted: true, width: 1, height: 1 };

const fieldSides = () => view.preview.shots[view.shot].sides;
const isSignal = () => view.preview.ndim === 1;
const isStack = () => fieldSides()[Z] > 1;
const hasSideViews = () => isStack() && view.sideViews;

// A pixel's size along each axis, over that along x.
function proportions(preview) {
  const spacing = preview.spacing ?? [1];
  return [1, 1, ...spacing.map((size) => size / spacing.at(-1))].slice(-3).map((share) => (share > 0 ? share : 1));
}

const scaleAlong = (axis) => camera.zoom * proportions(view.preview)[axis];
const directionOf = (axis) => (axis === Y && view.flipped ? -1 : 1);

// In a pane of this size: the zoom that shows everything, and the room for each axis.
function fitting(width, height) {
  const [deep, high, wide] = fieldSides().map((side, axis) => side * proportions(view.preview)[axis]);
  if (isSignal()) {
    const across = Math.max(1, width - SIGNAL_MARGIN.left - SIGNAL_MARGIN.right);
    return { zoom: across / wide, room: [0, Math.max(1, height - SIGNAL_MARGIN.top - SIGNAL_MARGIN.bottom), across] };
  }
  let thickness = 0;
  if (hasSideViews()) {
    const zoom = Math.min((width - SIDE_GAP) / (wide + deep), (height - SIDE_GAP) / (high + deep));
    thickness = clamp(deep * zoom, THINNEST_SIDE_VIEW, 0.55 * Math.min(width, height));
  }
  const [down, across] = [height, width].map((length) => Math.max(1, length - (thickness && thickness + SIDE_GAP)));
  return { zoom: Math.min(across / wide, down / high), room: [thickness, down, across] };
}

// Keep the zoom within its limits and the picture in view.
function settleCamera() {
  const { zoom, room } = fitting(camera.width, camera.height);
  camera.zoom = camera.fitted ? zoom : clamp(camera.zoom, Math.min(zoom, 1), Math.max(MOST_ZOOM, 2 * zoom));
  camera.centre = fieldSides().map((side, axis) => {
    const half = Math.min(side, room[axis] / scaleAlong(axis)) / 2;
    return clamp(camera.centre[axis], half, side - half);
  });
}

// The rectangles of a pane: the main view, and then a stack's side views. The camera's centre is in the middle of each.
function viewports() {
  const { room } = fitting(camera.width, camera.height);
  const [deep, height, width] = fieldSides().map((side, axis) => Math.min(room[axis], side * scaleAlong(axis)));
  const left = Math.round((room[X] - width) / 2);
  if (isSignal()) return [{ normal: Z, left: left + SIGNAL_MARGIN.left, top: SIGNAL_MARGIN.top, width, height: room[Y] }];
  const top = Math.round((room[Y] - height) / 2);
  const main = { normal: Z, left, top, width, height };
  if (!hasSideViews()) return [main];
  return [
    main,
    { normal: Y, left, top: top + height + SIDE_GAP, width, height: deep },
    { normal: X, left: left + width + SIDE_GAP, top, width: deep, height },
  ];
}

function middleOf(port, axis) {
  return axis === PLANE_AXES[port.normal][0] ? port.top + port.height / 2 : port.left + port.width / 2;
}

function onScreen(port, axis, position) {
  return middleOf(port, axis) + (position - camera.centre[axis]) * scaleAlong(axis) * directionOf(axis);
}

function inField(port, axis, onPane) {
  return camera.centre[axis] + ((onPane - middleOf(port, axis)) / scaleAlong(axis)) * directionOf(axis);
}

function viewportAt({ x, y }) {
  return viewports().find((port) => x >= port.left && x < port.left + port.width && y >= port.top && y < port.top + port.height);
}

// The position under a point of a viewport.
function positionAt(port, { x, y }) {
  const [[down, across], position] = [PLANE_AXES[port.normal], view.cursor.map((index) => index + 0.5)];
  if (!isSignal()) position[down] = inField(port, down, y);
  position[across] = inField(port, across, x);
  return position;
}

// The part of the field that the main view shows, through all slices.
function boxInView() {
  const [port] = viewports();
  const span = (axis, length) => [-1, 1].map((sign) => camera.centre[axis] + (sign * length) / 2 / scaleAlong(axis));
  return [[0, fieldSides()[Z]], span(Y, port.height), span(X, port.width)];
}

// What lies under `point` stays there.
function zoomTo(zoom, point) {
  const port = point && (viewportAt(point) ?? viewports()[0]);
  const anchor = port && positionAt(port, point);
  Object.assign(camera, { zoom, fitted: false });
  settleCamera();
  if (port) {
    const now = positionAt(viewports()[port.normal], point);
    for (const axis of PLANE_AXES[port.normal]) camera.centre[axis] += anchor[axis] - now[axis];
  }
  redraw();
}

function panBy(across, down, normal = Z) {
  const moves = [down, across];
  PLANE_AXES[normal].forEach((axis, at) => (camera.centre[axis] -= (moves[at] / scaleAlong(axis)) * directionOf(axis)));
  redraw();
}

function fitToPane() {
  camera.fitted = true;
  redraw();
}

// Draw a pane of a signal. The levels are its vertical range.

const CURVE_COLOURS = ["#6cb6ff", "#f69d50", "#8ddb8c", "#dcbdfb", "#f47067", "#96d0d6"];
const UNDERLAY_COLOUR = "#77808d";

const curveColour = (channel) => CURVE_COLOURS[channel % CURVE_COLOURS.length];

function drawSignal(context, pane) {
  if (!pane.preview) return;
  const [port] = viewports();
  const reach = pane.layers[0] === "residual" && 1.5 * (residualReach(residualStandard(), false) ?? [1])[0];
  const [low, high] = reach ? [-reach, reach] : view.levels.ranges[view.channel ?? 0];
  const down = (value) => port.top + port.height * (0.97 - (0.94 * (value - low)) / (high - low));
  drawAxes(context, port, low, high, down);
  const across = (position) => onScreen(port, X, position);
  const stripOf = ({ box }) => [across(box[X][0]), port.top, across(box[X][1]) - across(box[X][0]), port.height];
  for (const layer of pane.layers) {
    const isUnderlay = layer !== pane.layers.at(-1);
    const blocks = blocksOf(pane.preview, view.shot, layer);
    for (const block of blocks) {
      context.save();
      clipTo(context, [[port.left, port.top, port.width, port.height]]);
      clipTo(context, (block.crop ? [block] : blocks).map(stripOf)); // the whole has a hole for each crop
      for (const channel of view.channel === null ? range(block.shape[0]) : [view.channel % block.shape[0]]) {
        Object.assign(context, { strokeStyle: isUnderlay ? UNDERLAY_COLOUR : curveColour(channel), lineWidth: isUnderlay ? 1 : 1.5 });
        traceCurve(context, block, channel, across, down, boxInView()[X]);
      }
      context.restore();
    }
  }
}

// Where samples crowd, each column of the screen spans from the lowest to the highest, so that no spike is lost.
function traceCurve(context, block, channel, across, down, [first, last]) {
  const [values, cell, start] = [sectionOf(block, Z, 0).planes[channel], cellOf(block, X), block.box[X][0]];
  const [from, to] = [(first - start) / cell - 1, (last - start) / cell + 2].map((at) => clamp(Math.floor(at), 0, values.length));
  const crowd = Math.max(1, Math.floor(1 / (across(cell) - across(0))));
  let isJoined = false;
  context.lineJoin = "round";
  context.beginPath();
  for (let at = from - (from % crowd); at < to; at += crowd) {
    const known = values.subarray(at, at + crowd).filter(Number.isFinite).sort();
    const x = across(start + (at + crowd / 2) * cell);
    if (known.length) {
      context[isJoined ? "lineTo" : "moveTo"](x, down(known[0]));
      context.lineTo(x + 0.01, down(known.at(-1)));
    }
    isJoined = known.length > 0;
  }
  context.stroke();
}

function drawAxes(context, port, low, high, down) {
  const ticks = (first, last, count, least = 0) => {
    const step = Math.max(least, roundNumberBelow((last - first) / count));
    return range(Math.min(40, Math.floor(last / step) - Math.ceil(first / step) + 1)).map((at) => roundedTo((Math.ceil(first / step) + at) * step, step));
  };
  const rule = (text, [x, y], ...line) => {
    context.fillStyle = "#ffffff14";
    context.fillRect(...line);
    context.fillStyle = "#97a0ae";
    context.fillText(text, x, y);
  };
  Object.assign(context, { font: "11px system-ui", textAlign: "right" });
  for (const value of ticks(low, high, Math.max(2, port.height / 70))) {
    rule(value, [port.left - 6, down(value) + 4], port.left, down(value), port.width, 1);
  }
  context.textAlign = "center";
  const [first, last] = boxInView()[X];
  for (const index of ticks(first - 0.5, last - 0.5, Math.max(2, port.width / 170), 1)) {
    const x = onScreen(port, X, index + 0.5);
    rule(index, [x, port.top + port.height + 15], x, port.top, 1, port.height);
  }
}

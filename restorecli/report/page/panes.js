// Draw a pane of a picture or a stack.

const GUIDE_COLOUR = "#ffd54a";
const TICK = 9;

// The blocks to draw in a viewport, coarse before fine, each with the index of its section.
function visibleSections(pane, layer, normal, position = view.cursor[normal] + 0.5) {
  const blocks = pane.preview ? blocksOf(pane.preview, view.shot, layer) : [];
  if (view.projected && isStack()) return blocks.slice(0, 1).map((block) => [block, null]);
  return blocks.map((block) => [block, indexIn(block, normal, position)]).filter(([, index]) => index >= 0);
}

const splitAt = (port) => port.left + view.split * port.width;

function clipTo(context, rectangles) {
  context.beginPath();
  for (const rectangle of rectangles) context.rect(...rectangle);
  context.clip("evenodd");
}

function drawPicture(context, pane) {
  const ports = viewports();
  for (const port of ports) {
    pane.layers.forEach((layer, order) => {
      const left = order ? splitAt(port) : port.left;
      context.save();
      clipTo(context, [[left, port.top, port.left + port.width - left, port.height]]);
      for (const [block, index] of visibleSections(pane, layer, port.normal)) drawBlock(context, port, pane, block, index);
      context.restore();
    });
    if (pane.layers.length > 1) drawSplit(context, port);
    if (ports.length > 1 && !view.projected) drawCursor(context, port);
  }
  if (view.preview.spacing && view.preview.unit && pane.preview) drawScaleBar(context, ports[0]);
}

function drawBlock(context, port, pane, block, index) {
  const [[top, bottom], [left, right]] = PLANE_AXES[port.normal].map((axis) => block.box[axis].map((at) => onScreen(port, axis, at)));
  const isOutside = right < 0 || left > camera.width || Math.max(top, bottom) < 0 || Math.min(top, bottom) > camera.height;
  if (isOutside) return;
  const levels = block.layer === "before" && isMatched() ? matchedLevels(view.preview, view.shot, view.levels) : view.levels;
  const canvas = painted(block, port.normal, index, lookOf(block, pane.preview, levels, view.channel, residualStandard()));
  context.save();
  // Only true pixels are drawn as squares.
  context.imageSmoothingEnabled = isBinned(block) || (right - left) * devicePixelRatio < 0.999 * canvas.width;
  context.imageSmoothingQuality = right - left < canvas.width / 2 ? "medium" : "low";
  context.transform((right - left) / canvas.width, 0, 0, (bottom - top) / canvas.height, left, top);
  context.drawImage(canvas, 0, 0);
  context.restore();
  if (!block.crop) return;
  for (const [colour, dashes] of [["#fffa", []], ["#000", [4, 4]]]) {
    context.strokeStyle = colour;
    context.setLineDash(dashes);
    context.strokeRect(left - 0.5, Math.min(top, bottom) - 0.5, right - left + 1, Math.abs(bottom - top) + 1);
  }
}

function drawSplit(context, port) {
  const [x, y] = [splitAt(port), port.top + port.height / 2];
  context.fillStyle = "#fff";
  context.fillRect(x - 0.5, port.top, 1, port.height);
  if (port.normal !== Z) return;
  context.beginPath();
  context.arc(x, y, 12, 0, 2 * Math.PI);
  context.fill();
  Object.assign(context, { fillStyle: "#1b2028", font: "bold 13px system-ui", textAlign: "center" });
  context.fillText("‹ ›", x, y + 4);
}

// Ticks at the edges show where the other views cut, and leave the picture clear.
function drawCursor(context, port) {
  const [y, x] = PLANE_AXES[port.normal].map((axis) => onScreen(port, axis, view.cursor[axis] + 0.5));
  const [right, bottom] = [port.left + port.width, port.top + port.height];
  const [across, down] = [port.width, port.height].map((length) => Math.min(TICK, length / 4));
  context.fillStyle = GUIDE_COLOUR;
  if (x >= port.left && x <= right) for (const top of [port.top, bottom - down]) context.fillRect(x - 0.75, top, 1.5, down);
  if (y >= port.top && y <= bottom) for (const left of [port.left, right - across]) context.fillRect(left, y - 0.75, across, 1.5);
}

// The largest of 1, 2 and 5 times a power of ten that is no more than `most`.
function roundNumberBelow(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((multiple) => multiple * power <= most) ?? 1);
}

function drawScaleBar(context, port) {
  const pixel = view.preview.spacing.at(-1) / camera.zoom;
  const length = roundNumberBelow(Math.min(110, port.width / 3) * pixel);
  const [left, bottom] = [port.left + 12, port.top + port.height - 12];
  context.save();
  Object.assign(context, { fillStyle: "#fff", font: "11px system-ui", textAlign: "left", shadowColor: "#000", shadowBlur: 3 });
  context.fillRect(left, bottom, length / pixel, 3);
  context.fillText(length >= 1000 ? `${brief(length / 1000)} mm` : `${brief(length)} ${view.preview.unit}`, left, bottom - 4);
  context.restore();
}

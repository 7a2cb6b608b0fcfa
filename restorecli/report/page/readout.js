// The values under the pointer. One that is not the file's own, to the digit, is marked ≈.

const RESIDUAL_HINT = "The residual is what the restoration took for noise. It should show nothing of the picture.";
const POINTER_HINT = "Point at the picture for its values. Scroll or pinch to zoom, and drag to pan.";

function updateReadout() {
  const pane = view.panes.find(({ node }) => node === view.pointer?.node);
  const port = pane?.preview && !pane.preview.isDrawing && viewportAt(view.pointer);
  if (!port) return byId("readout").replaceChildren(["residual", "misfits"].includes(view.mode) ? RESIDUAL_HINT : POINTER_HINT);
  const position = positionAt(port, view.pointer);
  const isProjected = view.projected && isStack();
  const axes = [X, Y, Z].slice(0, view.preview.ndim).filter((axis) => !(isProjected && axis === port.normal));
  const item = (name, value) => element("span", {}, `${name} `, element("b", {}, value));
  const readings = Object.keys(LAYER_NAMES).map((layer) => readingOf(pane, layer, port.normal, position)).filter(Boolean);
  const caveat = [isProjected && "maximum", caveatOf(readings.find(({ block }) => block.layer !== "residual" && !block.exact))];
  byId("readout").replaceChildren(
    element("span", {}, ...axes.flatMap((axis) => [item([depthName(), "y", "x"][axis], Math.floor(position[axis])), " "])),
    ...readings.map(({ block, values }) => {
      const texts = values.map((value) => valueText(value, block));
      return item(block.layer, (block.exact ? "" : "≈ ") + texts.join(", "));
    }),
    element("span", {}, caveat.filter(Boolean).join("; ")),
  );
}

// From the finest block that holds the position.
function readingOf(pane, layer, normal, position) {
  for (const [block, index] of visibleSections(pane, layer, normal, position[normal]).reverse()) {
    const [row, column] = PLANE_AXES[normal].map((axis) => indexIn(block, axis, position[axis]));
    if (row < 0 || column < 0) continue;
    const { planes, width } = sectionOf(block, normal, index);
    const shown = view.channel !== null && view.channel < planes.length ? [planes[view.channel]] : planes.slice(0, DYES.length);
    return { block, values: shown.map((plane) => plane[row * width + column]) };
  }
  return null;
}

function valueText(value, block) {
  if (!Number.isFinite(value)) return block.exact ? String(value) : "none";
  if (!block.floats) return String(block.exact ? value : roundedTo(value, block.step));
  if (!block.exact) return String(Number(value.toPrecision(7)));
  // The shortest decimal that is this float32.
  return String(range(9).map((digits) => Number(value.toPrecision(digits + 1))).find((short) => Math.fround(short) === value));
}

function caveatOf(reading) {
  if (!reading) return "";
  const { block } = reading;
  if (view.preview.span) return "≈ from an 8-bit preview";
  const reasons = [
    isBinned(block) && `mean of ${binText(block)}`,
    block.bin[Z] > 1 && `from one slice in ${block.bin[Z]}`,
    block.compressed && "compressed",
    block.layer === "after" && view.preview.lossy && "before the output's lossy coding",
  ];
  return `≈ ${reasons.filter(Boolean).join(", ") || "rounded"}`;
}

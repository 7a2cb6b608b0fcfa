// From values to colours.

const PRIMARIES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
const WHITE = [1, 1, 1];
// Green and magenta come first, since nearly everyone can tell them apart.
const DYES = [[0, 1, 0], [1, 0, 1], [0, 0.55, 1], [1, 0.65, 0], [0, 1, 1], [1, 0.15, 0.15]];
const VOID_COLOUR = [70, 20, 70];
const SHADES = 65535;
const tone = { stretch: NaN, table: new Uint8Array(SHADES + 1) };

function tintOf(preview, count, channel) {
  if (count === 1) return WHITE;
  return count === 3 && !preview.separate_channels ? PRIMARIES[channel] : DYES[channel % DYES.length];
}

const cssColour = (tint) => `rgb(${tint.map((share) => Math.round(255 * share))})`;

// How to paint a block of `preview`: for each channel that is shown, its range and its tint. `alone` is one to show
// by itself. Residuals take their reach from `standard`, so that those of a sweep can be compared.
function lookOf(block, preview, levels, alone, standard = preview) {
  const count = block.shape[0];
  const shown = alone !== null && alone < count ? [alone] : range(Math.min(count, DYES.length));
  const tint = (channel) => (shown.length === 1 ? WHITE : tintOf(preview, count, channel));
  if (block.layer === "residual" && !preview.isDrawing) {
    const reach = residualReach(standard, isBinned(block)) ?? residualReach(preview, isBinned(block));
    const rangeOf = (channel) => [-1, 1].map((sign) => sign * reach[channel % reach.length]);
    return { stretch: 0, centred: true, channels: shown.map((channel) => [channel, rangeOf(channel), tint(channel)]) };
  }
  if (count !== levels.ranges.length) levels = levelsApart(block, preview);
  return { stretch: levels.stretch, channels: shown.map((channel) => [channel, levels.ranges[channel], tint(channel)]) };
}

// For a layer with other channels than the result, whose values are of another kind.
function levelsApart(block, preview) {
  const [field] = blocksOf(preview, block.shot, block.layer);
  if (!field.levels) {
    const [black, white, stretch = 0] = levelsOfBlocks(preview, [field], range(field.shape[0]));
    field.levels = { ranges: range(field.shape[0]).map(() => widened(black, white)), stretch };
  }
  return field.levels;
}

function toneTable(stretch) {
  if (stretch && tone.stretch !== stretch) {
    for (let shade = 0; shade <= SHADES; shade++) tone.table[shade] = Math.round(255 * stretched(shade / SHADES, stretch));
    tone.stretch = stretch;
  }
  return stretch ? tone.table : null;
}

// A canvas with a section of the block. The last one along each axis is kept.
function painted(block, normal, index, look) {
  const key = JSON.stringify([index, look]);
  if (block.painted[normal]?.key === key) return block.painted[normal].canvas;
  const { height, width, planes } = sectionOf(block, normal, index);
  const canvas = block.painted[normal]?.canvas ?? element("canvas", { width, height });
  const [image, table, ground] = [new ImageData(width, height), toneTable(look.stretch), look.centred ? 128 : 0];
  const [colours, area] = [image.data, width * height];
  new Uint32Array(colours.buffer).fill(0xff000000 | (ground * 0x010101));
  for (const [channel, [black, white], [red, green, blue]] of look.channels) {
    const [plane, gain] = [planes[channel], 1 / (white - black)];
    for (let at = 0; at < area; at++) {
      const share = (plane[at] - black) * gain;
      if (Number.isNaN(share)) {
        colours.set(VOID_COLOUR, 4 * at);
        continue;
      }
      const inside = share < 0 ? 0 : share > 1 ? 1 : share;
      const shade = (table ? table[(inside * SHADES + 0.5) | 0] : 255 * inside) - ground;
      if (red) colours[4 * at] += red * shade;
      if (green) colours[4 * at + 1] += green * shade;
      if (blue) colours[4 * at + 2] += blue * shade;
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  block.painted[normal] = { key, canvas };
  return canvas;
}

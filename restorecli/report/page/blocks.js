// A block holds values of one layer, as (channels, z, y, x), over a box of the result. previews/packing.py writes them.

const [Z, Y, X] = [0, 1, 2];
const DIFFERENCE_BIAS = 128;

// For the view along each axis: the axes that run down and across it.
const PLANE_AXES = [[Y, X], [Z, X], [Y, Z]];

async function decoded(block) {
  const { data, image, ...rest } = block;
  const content = image ? await fromImage(block) : { values: await fromCodes(block) };
  return { ...rest, ...content, compressed: Boolean(image), sections: [], painted: [] };
}

async function fromCodes({ data, shape, rows, bytes, floats, offset, step, void: voidCode }) {
  const text = atob(data);
  const deflated = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) deflated[at] = text.charCodeAt(at);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const [count, width] = [planes.length / bytes, shape[3]];
  const codes = new { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[bytes](count);
  for (let start = 0; start < count; start += rows * width) {
    const length = Math.min(rows * width, count - start);
    for (let byte = 0; byte < bytes; byte++) {
      const from = start * bytes + byte * length;
      for (let at = 0; at < length; at++) codes[start + at] |= planes[from + at] << (8 * byte);
    }
  }
  if (floats) {
    const values = new Float32Array(codes.buffer);
    return step === 1 ? values : Float64Array.from(values, (value) => value * step);
  }
  const isNarrow = bytes < 4 && Math.abs(offset) < 2 ** 22 * step && Math.abs(Math.log10(step)) < 25;
  const values = isNarrow ? new Float32Array(count) : new Float64Array(count);
  for (let at = 0; at < count; at++) {
    codes[at] += (at % width ? codes[at - 1] : 0) - DIFFERENCE_BIAS;
    values[at] = codes[at] === voidCode ? NaN : offset + step * codes[at];
  }
  return values;
}

async function fromImage({ image: url, shape, offset, step }) {
  const image = Object.assign(new Image(), { src: url });
  await image.decode();
  const [channels, , height = image.naturalHeight, width = image.naturalWidth] = shape;
  const context = element("canvas", { width, height }).getContext("2d", { willReadFrequently: true });
  context.drawImage(image, 0, 0, width, height);
  const [shades, area] = [context.getImageData(0, 0, width, height).data, width * height];
  const values = new Float32Array(channels * area);
  for (let channel = 0; channel < channels; channel++) {
    for (let at = 0; at < area; at++) values[channel * area + at] = offset + step * shades[4 * at + channel];
  }
  return { shape: [channels, 1, height, width], values };
}

// The whole field first, and then the crops.
function blocksOf(preview, shot, layer) {
  return preview.blocks.filter((block) => block.shot === shot && block.layer === layer);
}

const isBinned = (block) => block.bin[Y] > 1 || block.bin[X] > 1;
const cellOf = (block, axis) => (block.box[axis][1] - block.box[axis][0]) / block.shape[axis + 1];
const stridesOf = ({ shape }) => [shape[2] * shape[3], shape[3], 1];

// Of the sample at a position along an axis, or -1 outside the block.
function indexIn(block, axis, position) {
  const index = Math.floor((position - block.box[axis][0]) / cellOf(block, axis));
  return index >= 0 && index < block.shape[axis + 1] ? index : -1;
}

// A plane for each channel, across the axis `normal`. An `index` of null gives the maximum along that axis.
function sectionOf(block, normal, index) {
  if (block.sections[normal]?.index === index) return block.sections[normal];
  const [down, across] = PLANE_AXES[normal];
  const [height, width, strides] = [block.shape[down + 1], block.shape[across + 1], stridesOf(block)];
  const [size, isSigned] = [block.values.length / block.shape[0], block.layer === "residual"];
  const planes = range(block.shape[0]).map((channel) => {
    const volume = block.values.subarray(channel * size, (channel + 1) * size);
    if (normal === Z && index !== null) return volume.subarray(index * strides[Z], (index + 1) * strides[Z]);
    const plane = new Float64Array(height * width).fill(NaN);
    for (const depth of index === null ? range(block.shape[normal + 1]) : [index]) {
      for (let row = 0, at = 0; row < height; row++) {
        for (let column = 0; column < width; column++, at++) {
          const value = volume[depth * strides[normal] + row * strides[down] + column * strides[across]];
          const isHigher = isSigned ? Math.abs(value) > Math.abs(plane[at]) : value > plane[at];
          if (isHigher || Number.isNaN(plane[at])) plane[at] = value;
        }
      }
    }
    return plane;
  });
  return (block.sections[normal] = { index, height, width, planes });
}

// About `most` finite values of a channel, spread over the part of the block that lies in `box`.
function samplesOf(block, channel, box = block.box, most = 20000) {
  const spans = [Z, Y, X].map((axis) => {
    const [first, last] = box[axis].map((position) => (position - block.box[axis][0]) / cellOf(block, axis));
    return [Math.floor(first), Math.ceil(last)].map((index) => clamp(index, 0, block.shape[axis + 1]));
  });
  const [depth, height, width] = spans.map(([first, last]) => last - first);
  const [count, strides, samples] = [depth * height * width, stridesOf(block), []];
  const corner = channel * block.shape[1] * strides[Z] + spans.reduce((sum, [first], axis) => sum + first * strides[axis], 0);
  // A step that is no whole number cannot fall in with the rows.
  for (let step = count > most ? count / most + 0.382 : 1, position = 0; position < count; position += step) {
    const at = Math.floor(position);
    const row = Math.floor(at / width);
    const value = block.values[corner + Math.floor(row / height) * strides[Z] + (row % height) * strides[Y] + (at % width)];
    if (Number.isFinite(value)) samples.push(value);
  }
  return samples;
}

// The lowest and the highest finite value of a channel.
function endsOf(block, channel) {
  const size = block.values.length / block.shape[0];
  let [low, high] = [Infinity, -Infinity];
  for (let at = channel * size; at < (channel + 1) * size; at++) {
    const value = block.values[at];
    if (value < low && value > -Infinity) low = value;
    if (value > high && value < Infinity) high = value;
  }
  return [low, high];
}

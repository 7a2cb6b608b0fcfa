// Levels are a black and a white point for each channel, and one stretch k: a share s of that range is shown as
// asinh(k s) / asinh(k).

const MOST_STRETCH = 1e4;
const SKY_SHADE = 0.22; // where the sky is put
const MEAN_SHADE = 0.16; // the least at which any other picture's mean is put
const MOST_STRETCH_OF_OTHERS = 40;
const SKY_DEVIATIONS = 3; // from the sky down to black
const DIM = 0.25; // of a file's range; a picture that stays below it is not shown as stored

const stretched = (share, stretch) => (stretch > 0 ? Math.asinh(stretch * share) / Math.asinh(stretch) : share);
const sortedValues = (lists) => Float64Array.from(lists.flat()).sort();
const quantile = (sorted, share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0;
const isColour = (preview, shot) => preview.shots[shot].channels.length === 3 && !preview.separate_channels;

// The channels that share a range: all three colours, or else each alone.
function channelGroups(preview, shot) {
  const channels = range(preview.shots[shot].channels.length);
  return isColour(preview, shot) || preview.ndim === 1 ? [channels] : channels.map((channel) => [channel]);
}

// The blocks that the levels are for. A mosaic before a colour result is not among them.
function levelledBlocks(preview, shot) {
  const count = preview.shots[shot].channels.length;
  return preview.blocks.filter((block) => block.shot === shot && block.layer !== "residual" && block.shape[0] === count);
}

function levelsByGroup(preview, shot, levelsOf) {
  const [ranges, stretches] = [[], []];
  for (const group of channelGroups(preview, shot)) {
    const [black, white, stretch = 0] = levelsOf(group);
    for (const channel of group) ranges[channel] = widened(black, white);
    stretches.push(stretch);
  }
  return { ranges, stretch: quantile(sortedValues(stretches), 0.49) };
}

function widened(black, white) {
  if (!Number.isFinite(white - black)) return [0, 1];
  return black < white ? [black, white] : [black - Math.abs(black), black + (Math.abs(black) || 1)];
}

function fullLevels(preview, shot) {
  return levelsByGroup(preview, shot, (group) => groupEnds(levelledBlocks(preview, shot), group));
}

function groupEnds(blocks, group) {
  const ends = blocks.flatMap((block) => group.map((channel) => endsOf(block, channel)));
  return [Math.min(...ends.map(([low]) => low)), Math.max(...ends.map(([, high]) => high))];
}

// A photograph is shown as it is stored.
function firstLevels(preview, shot) {
  if (preview.span) return levelsByGroup(preview, shot, () => preview.span);
  const [levels, limits] = [automaticLevels(preview, shot), preview.limits];
  const isForScreens = limits && (preview.toned || limits[1] === 255) && preview.ndim === 2;
  const isPlain = isForScreens && !preview.sky && channelGroups(preview, shot).length === 1;
  return isPlain && levels.ranges[0][1] > DIM * limits[1] ? levelsByGroup(preview, shot, () => limits) : levels;
}

// For the part of the field in `box`, or for all of it.
function automaticLevels(preview, shot, box) {
  const blocks = levelledBlocks(preview, shot);
  return levelsByGroup(preview, shot, (group) => levelsOfBlocks(preview, blocks, group, box));
}

function levelsOfBlocks(preview, blocks, group, box) {
  const sampled = (some) => sortedValues(some.flatMap((block) => group.map((channel) => samplesOf(block, channel, box))));
  const [all, field] = [sampled(blocks), sampled(blocks.filter((block) => !block.crop))];
  if (preview.ndim === 1) return box ? [all[0], all.at(-1)] : groupEnds(blocks, group);
  let [black, white] = [quantile(all, 0.002), quantile(all, preview.ndim > 2 || preview.sky ? 0.9998 : 0.999)];
  if (black === white) [black, white] = groupEnds(blocks, group);
  const sky = quantile(field, 0.5);
  const deviation = preview.sky && Math.max(sky - quantile(field, 0.16), ...blocks.map((block) => scatterOf(block, group[0])));
  if (deviation && sky < white) {
    black = Math.max(sky - SKY_DEVIATIONS * deviation, all[0]);
    return [black, white, stretchFor((sky - black) / (white - black), SKY_SHADE, MOST_STRETCH)];
  }
  const mean = field.reduce((sum, value) => sum + clamp(value, black, white), 0) / field.length;
  return [black, white, stretchFor((mean - black) / (white - black), MEAN_SHADE, MOST_STRETCH_OF_OTHERS)];
}

// Levels under which before looks as bright as after does under these. Deblurring gathers light into higher peaks.
function matchedLevels(preview, shot, levels) {
  const own = (layer) => levelsByGroup(preview, shot, (group) => levelsOfBlocks(preview, blocksOf(preview, shot, layer), group)).ranges;
  const [before, after] = ((preview.ownRanges ??= [])[shot] ??= [own("before"), own("after")]);
  const matched = (value, [black, white], [low, high]) => low + ((value - black) * (high - low)) / (white - black);
  return { ...levels, ranges: levels.ranges.map((ends, at) => ends.map((value) => matched(value, after[at], before[at]))) };
}

// The deviation of the noise, from the differences between neighbours.
function scatterOf(block, channel) {
  const size = block.values.length / block.shape[0];
  const differences = [];
  for (let at = channel * size + 1; at < (channel + 1) * size; at += Math.floor(size / 4000) | 1) {
    differences.push(Math.abs(block.values[at] - block.values[at - 1]));
  }
  return quantile(sortedValues(differences.filter(Number.isFinite)), 0.5);
}

// The least stretch that shows this share of the range as bright as `shade`.
function stretchFor(share, shade, most) {
  if (!(share > 0 && share < shade)) return 0;
  let stretch = 1;
  while (stretch < most && stretched(share, stretch) < shade) stretch *= 1.1;
  return Math.min(stretch, most);
}

// How far from zero a residual's shades reach, for each channel. Bins have less noise, and so a reach of their own.
function residualReach(preview, binned) {
  preview.reaches ??= [];
  const blocks = preview.blocks.filter((block) => block.layer === "residual" && isBinned(block) === binned);
  if (!blocks.length) return null;
  const reachOf = (channels) => {
    const lists = blocks.slice(0, 4).flatMap((block) => channels.map((channel) => samplesOf(block, channel % block.shape[0])));
    const sizes = sortedValues(lists).map(Math.abs).sort();
    return quantile(sizes, 0.99) || sizes.at(-1) || 1;
  };
  return (preview.reaches[+binned] ??= levelsByGroup(preview, 0, (group) => [0, reachOf(group)]).ranges.map(([, reach]) => reach));
}

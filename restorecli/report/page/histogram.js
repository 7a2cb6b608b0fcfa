// The controls of the levels. They show the first channel that is visible, and move the others along with it.

const BARS = 128;
const HANDLE_STEPS = 1000;

// The histogram's axis is stretched as the picture was when it was laid out, so that a faint sky gets room.
const histogram = { toShare: (value) => value, toValue: (share) => share };

const leadChannel = () => view.channel ?? 0;

// Also lays out the histogram anew.
function setLevels(levels) {
  view.levels = levels;
  const blocks = levelledBlocks(view.preview, view.shot);
  const group = view.channel === null ? channelGroups(view.preview, view.shot)[0] : [view.channel];
  const samples = sortedValues(blocks.filter((block) => !block.crop).flatMap((block) => group.map((channel) => samplesOf(block, channel))));
  const [black, white] = levels.ranges[leadChannel()];
  const [width, [lowest, highest]] = [white - black, groupEnds(blocks, group)];
  const knee = width / Math.max(levels.stretch, 0.3);
  const bent = (value) => Math.asinh((value - black) / knee);
  const low = bent(clamp(lowest, black - Math.min(width, 3 * knee), black));
  const high = bent(clamp(highest, white, white + Math.max(1, levels.stretch) * width));
  histogram.toShare = (value) => (bent(value) - low) / (high - low);
  histogram.toValue = (share) => black + knee * Math.sinh(low + share * (high - low));
  drawHistogram(samples);
  showLevels();
}

function drawHistogram(samples) {
  const [canvas, counts] = [byId("histogram"), new Array(BARS).fill(0)];
  for (const value of samples) counts[clamp(Math.floor(BARS * histogram.toShare(value)), 0, BARS - 1)]++;
  const [context, most, bar] = [canvas.getContext("2d"), Math.log1p(Math.max(...counts)), canvas.width / BARS];
  context.clearRect(0, 0, canvas.width, canvas.height);
  context.fillStyle = "#8892a099";
  counts.forEach((count, at) => context.fillRect(at * bar, canvas.height, bar, (-canvas.height * Math.log1p(count)) / most));
}

function showLevels() {
  const ends = view.levels.ranges[leadChannel()];
  const step = (ends[1] - ends[0]) / Math.max(100, 10 * view.levels.stretch);
  const isShared = channelGroups(view.preview, view.shot).length === 1;
  ["black", "white"].forEach((name, end) => {
    byId(name).value = roundedTo(ends[end], step);
    byId(name).title = isShared ? "" : `Of channel ${channelName(leadChannel())}${view.channel === null ? "; the others follow" : ""}`;
    byId(`${name}-handle`).value = HANDLE_STEPS * histogram.toShare(ends[end]);
  });
  byId("stretch").value = (100 * Math.log1p(view.levels.stretch)) / Math.log1p(MOST_STRETCH);
  redraw();
}

// `end` is 0 for black and 1 for white. Each channel that is shown moves by the same share of its own range.
function moveLevel(end, value) {
  const lead = view.levels.ranges[leadChannel()];
  if (Number.isFinite(value) && (end ? value > lead[0] : value < lead[1])) {
    const share = (value - lead[0]) / (lead[1] - lead[0]);
    const movesAll = view.channel === null || channelGroups(view.preview, view.shot).length === 1;
    view.levels.ranges = view.levels.ranges.map(([black, white], channel) => {
      const ends = [black, white];
      if (movesAll || channel === view.channel) ends[end] = black + share * (white - black);
      return ends;
    });
  }
  showLevels();
}

function levelsForView() {
  setLevels(automaticLevels(view.preview, view.shot, boxInView()));
}

function connectLevels() {
  ["black", "white"].forEach((name, end) => {
    const handle = byId(`${name}-handle`);
    byId(name).onchange = () => moveLevel(end, byId(name).valueAsNumber);
    handle.oninput = () => moveLevel(end, histogram.toValue(handle.valueAsNumber / HANDLE_STEPS));
  });
  byId("stretch").oninput = () => {
    view.levels.stretch = Math.expm1((byId("stretch").valueAsNumber / 100) * Math.log1p(MOST_STRETCH));
    redraw();
  };
  byId("auto-levels").onclick = levelsForView;
  byId("full-levels").onclick = () => setLevels(fullLevels(view.preview, view.shot));
  byId("reset-levels").onclick = () => setLevels(firstLevels(view.preview, view.shot));
}

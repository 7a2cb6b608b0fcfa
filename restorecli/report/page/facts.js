// A picture's figures: its convergence, scores, parameters and files.

function drawCurve(record) {
  const points = (record.history ?? []).filter(([, error]) => error > 0).map(([at, error]) => [at, Math.log10(error)]);
  byId("curve-panel").hidden = !points.length;
  if (!points.length) return;
  const last = Math.max(1, ...points.map(([at]) => at));
  const top = Math.ceil(Math.max(...points.map(([, level]) => level)));
  const bottom = Math.min(top - 1, Math.floor(Math.min(...points.map(([, level]) => level))));
  const x = (at) => 40 + (270 * at) / last;
  const y = (level) => 10 + (126 * (top - level)) / (top - bottom);
  const marks = [];
  for (let level = top; level >= bottom; level -= Math.ceil((top - bottom) / 6)) {
    marks.push(element("line", { x1: x(0), x2: x(last), y1: y(level), y2: y(level) }));
    marks.push(element("text", { x: 34, y: y(level) + 4, "text-anchor": "end" }, level ? `1e${level}` : "1"));
  }
  for (const at of new Set([0, Math.round(last / 2), last])) {
    marks.push(element("text", { x: x(at), y: 154, "text-anchor": at === last ? "end" : "middle" }, at));
  }
  const path = points.map(([at, level]) => [x(at), y(level)]);
  const [cx, cy] = path.at(-1);
  byId("curve").replaceChildren(...marks, element("polyline", { points: path.join(" ") }), element("circle", { cx, cy, r: 3 }));
  const ending = record.converged ? "converged" : "stopped before converging";
  byId("curve-caption").textContent = `Estimated relative error by iteration: ${record.algorithm} ${ending}.`;
}

function factList(title, entries, { wide = false, footer = "" } = {}) {
  const rows = entries
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => [key, value instanceof Node ? value : brief(value)])
    .map(([key, value]) => element("div", {}, element("dt", {}, key), element("dd", {}, value)));
  if (!rows.length) return "";
  return element("section", { class: wide ? "wide" : "" }, element("h3", {}, title), element("dl", {}, ...rows), footer);
}

function scoreList(title, { degraded, restored, data_range }) {
  const shown = (scores, key) => scores[key]?.toFixed(key === "ssim" ? 4 : 2) ?? (scores.identical ? "∞" : "–");
  const stages = [degraded, restored].filter(Boolean);
  const change = (key, unit) => [key.toUpperCase(), stages.map((scores) => shown(scores, key)).join(" → ") + unit];
  return factList(title, [change("psnr", " dB"), change("snr", " dB"), change("ssim", ""), ["data range", data_range]]);
}

function listFacts(record) {
  const chosen = Object.entries(record.chosen ?? {});
  const quoted = (text) => (/^[\w.=+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);
  const rounded = (_, value) => (typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(6)) : value);
  const settings = chosen.map(([key, value]) => `--set ${quoted(`${key}=${JSON.stringify(value, rounded)}`)}`).join(" ");
  const scored = record.observations
    ? Object.entries(record.observations).map(([name, metrics]) => scoreList(`Scores: ${name}`, metrics))
    : [record.metrics ? scoreList("Scores", record.metrics) : ""];
  const link = (path) => element("a", { href: "./" + path.replace(/\p{Surrogate}/gu, "?").split("/").map(encodeURIComponent).join("/") }, path);
  byId("facts").replaceChildren(
    ...scored,
    factList("Run", [
      ["algorithm", record.algorithm],
      ["iterations", record.iterations],
      ["solver seconds", record.algorithm && record.seconds?.solve],
      ["tiles", record.tiles?.[0]?.count],
      ["clipped samples", record.status === "ok" ? record.clipped : undefined],
    ]),
  );
  byId("more-facts").replaceChildren(
    factList("Estimated parameters", chosen, { wide: true, footer: element("pre", {}, settings) }),
    factList("Diagnostics", Object.entries(record.diagnostics ?? {}), { wide: true }),
    factList("Files", [
      ...(record.inputs ?? []).map((input) => [input.role ?? "input", input.path]),
      ...(record.outputs ?? []).map((path) => ["output", link(path)]),
    ], { wide: true }),
  );
}

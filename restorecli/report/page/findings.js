// What was found in a picture: its warnings, its PSF and its noise. report/words/ has put them in words.

const PSF_SIDE = 132; // on the screen
const PSF_STRETCH = { 2: 5, 3: 30 }; // by its axes; the cone of a 3-D one is faint

function listMessages(record) {
  byId("messages").replaceChildren(...(record.messages ?? []).map(({ kind, problem, cure }) => {
    const advice = cure ? ["\n", element("b", {}, "What to do: "), element("span", { class: "cure" }, ...withCode(cure))] : [];
    return element("li", { class: kind }, element("span", { class: "problem" }, ...withCode(problem)), ...advice);
  }));
}

async function findingsOf(record, preview) {
  const observations = record.explained ?? [];
  const panels = [];
  for (const { name, psf: origins, noise } of observations) {
    const title = (text) => element("h3", {}, observations.length > 1 ? `${text}: ${name}` : text);
    const [psf, found] = [preview?.psfs[name], record.diagnostics?.psf?.[name]];
    if (psf || found || origins.length) {
      panels.push(element("section", { class: "psf" }, title("PSF"), ...(await psfPanel(origins, psf, found ?? {}, preview))));
    }
    if (noise) {
      const [kind, ...more] = noise.sentences;
      const origin = element("p", { class: "muted small" }, `${noise.origin}.`);
      panels.push(element("section", { class: "noise" }, title("Noise"), lead(kind), element("p", {}, more.join(" ")), origin));
    }
  }
  return panels;
}

const lead = (text) => element("p", { class: "lead" }, ...withCode(text));

// `found` holds whatever its estimator reported.
async function psfPanel(origins, psf, found, preview) {
  const { note, ...figures } = found;
  const rows = Object.entries(figures).filter(([key]) => !(psf && key === "fwhm")).map(([key, value]) => [key.replaceAll("_", " "), value]);
  const parts = [...origins.map((origin) => lead(`${origin}.`)), note ? element("p", { class: "note" }, String(note)) : ""];
  if (psf) {
    const [sections, axes] = [await Promise.all(psf.sections.map(decoded)), ["z", "y", "x"].slice(-psf.shape.length)];
    const channels = range(sections[0].shape[0]);
    const nameOf = (at) => (psf.channels ? `${preview.channel_names[psf.channels[at]] || `channel ${psf.channels[at] + 1}`}: ` : "");
    const figuresOf = (channel) => sections.map((block, at) => psfFigure(block, channel, at ? Z : Y, preview, psf.shape.length, nameOf(channel)));
    parts.push(element("div", { class: "sections" }, ...channels.flatMap(figuresOf)));
    const inAxisOrder = (values) => [...values].reverse().map((value) => brief(Number(value.toPrecision(3)))).join(" × ");
    const sizes = preview.unit && preview.spacing?.length === axes.length && preview.spacing;
    const widthRows = psf.fwhm.flatMap((widths, channel) => [
      [`${nameOf(channel)}FWHM`, `${inAxisOrder(widths)} px`],
      ...(sizes ? [["", `${inAxisOrder(widths.map((width, at) => width * sizes[at]))} ${preview.unit}`]] : []),
    ]);
    const pixels = (lengths) => `${[...lengths].reverse().join(" × ")} px`;
    rows.unshift([`size (${[...axes].reverse().join(", ")})`, pixels(psf.shape)], ["90% of the light", pixels(psf.extent)], ...widthRows);
  }
  return [...parts, element("dl", {}, ...rows.map(([key, value]) => element("div", {}, element("dt", {}, key), element("dd", {}, brief(value)))))];
}

// A section through the peak, in true proportion, stretched to show its wings.
function psfFigure(block, channel, downAxis, preview, ndim, name) {
  const [high, wide] = [block.size[0] * proportions(preview)[downAxis], block.size[1]];
  let canvas = element("canvas", { width: 2 * PSF_SIDE, height: PSF_SIDE / 2 });
  if (ndim === 1) {
    const context = Object.assign(canvas.getContext("2d"), { strokeStyle: curveColour(0) });
    const curve = { ...block, box: [[0, 1], [0, 1], [0, canvas.width]] };
    traceCurve(context, curve, channel, (at) => at, (value) => canvas.height * (0.85 - 0.75 * value), [0, canvas.width]);
  } else {
    canvas = painted({ ...block, painted: [] }, Z, 0, { stretch: PSF_STRETCH[ndim], channels: [[channel, [0, 1], WHITE]] });
    const scale = (block.shape[0] > 1 ? 0.6 : 1) * PSF_SIDE / Math.max(wide, high);
    Object.assign(canvas.style, { width: `${Math.max(4, wide * scale)}px`, height: `${Math.max(4, high * scale)}px` });
    if (downAxis === Y && preview.bottom_up) canvas.style.transform = "scaleY(-1)";
  }
  const caption = ndim < 3 ? `${block.size[1]} px across` : downAxis === Y ? "from above" : "from the side";
  return element("figure", {}, canvas, element("figcaption", { class: "muted small" }, name + caption));
}

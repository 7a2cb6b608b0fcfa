// Small helpers. Users' text reaches the page only as text nodes, never as markup.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const range = (count) => Array.from({ length: count }, (_, index) => index);

function element(tag, attributes, ...children) {
  const isDrawing = ["line", "text", "polyline", "circle"].includes(tag);
  const node = isDrawing ? document.createElementNS(byId("curve").namespaceURI, tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function button(attributes, action, ...children) {
  return Object.assign(element("button", attributes, ...children), { onclick: action });
}

function brief(value) {
  if (value === null || value === undefined) return "–";
  if (Array.isArray(value)) return value.map(brief).join(", ");
  if (typeof value === "object") return Object.entries(value).map(([key, item]) => `${key}: ${brief(item)}`).join(", ");
  if (typeof value !== "number" || Number.isSafeInteger(value)) return String(value);
  return Math.abs(value) < 1e-3 || Math.abs(value) >= 1e7 ? value.toExponential(2) : String(Number(value.toPrecision(4)));
}

// With as many digits as tell it from a value that is `step` away.
function roundedTo(value, step) {
  const digits = Math.floor(Math.log10(Math.abs(value) || step)) - Math.floor(Math.log10(step)) + 1;
  return digits < 1 ? 0 : Number(value.toPrecision(Math.min(digits, 15) || 6));
}

// Text as nodes, with what stands in backticks as code.
function withCode(text) {
  return text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? element("code", {}, part) : part));
}

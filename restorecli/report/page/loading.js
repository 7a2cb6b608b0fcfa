// Previews and records, from the page itself or else from scripts beside it.

const PREVIEWS_KEPT = 14; // decoded; enough for a page of a sweep's trials
const embedded = new Map();
const arrived = new Map();
const decodedPreviews = new Map();
const shelves = new Map();

// Each script calls one of these two: while the page loads if it is embedded, otherwise on demand.
function addPreview(path, preview) {
  (document.currentScript.src ? arrived : embedded).set(path, preview);
}

function addRecords(path, records) {
  arrived.set(path, records);
}

// What the script holds, or undefined if it is missing or damaged.
function contentOf(path) {
  if (embedded.has(path)) return Promise.resolve(embedded.get(path));
  return new Promise((resolve) => {
    const script = element("script", { src: path });
    script.onload = script.onerror = () => {
      script.remove();
      resolve(arrived.get(path));
      arrived.delete(path);
    };
    document.head.append(script);
  });
}

async function recordOf(row) {
  const { record, shelf, place } = row.dataset;
  if (record) return JSON.parse(record);
  if (!shelves.has(shelf)) shelves.set(shelf, contentOf(shelf));
  return (await shelves.get(shelf))?.[place] ?? { name: row.cells[0].textContent };
}

// The row's preview with its values, or null.
function previewOf(row) {
  const path = row.dataset.preview;
  if (!path) return Promise.resolve(null);
  const preview = decodedPreviews.get(path) ?? loadPreview(path, row);
  decodedPreviews.delete(path);
  decodedPreviews.set(path, preview);
  if (decodedPreviews.size > PREVIEWS_KEPT) decodedPreviews.delete(decodedPreviews.keys().next().value);
  return preview;
}

// Release 1.0.0 wrote no thumbnails, so its whole preview serves.
async function smallPreviewOf(row) {
  const path = row.dataset.preview;
  if (!path) return null;
  return (await loadPreview(path.replace(/\.js$/, ".small.js"), row)) ?? loadPreview(path, row);
}

async function loadPreview(path, row) {
  const stored = await contentOf(path);
  if (!stored) return null;
  try {
    const preview = stored.version === 1 ? fromRelease1(stored, await recordOf(row)) : stored;
    return { ...preview, blocks: await Promise.all(preview.blocks.map(decoded)) };
  } catch (error) {
    console.warn(`${path} cannot be read`, error);
    return null;
  }
}

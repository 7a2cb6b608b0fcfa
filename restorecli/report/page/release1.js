// A preview of release 1.0.0, in today's form. It holds 8-bit pictures of one plane, and a signal as a drawing.

function fromRelease1(stored, record) {
  const [whole, centre] = stored.views;
  const isDrawing = whole.after.startsWith("data:image/svg");
  const [height, width] = isDrawing || !record.shape ? [whole.size[1], whole.size[0]] : record.shape.slice(-2);
  const count = isDrawing ? 3 : Math.min(3, record.shape?.[0] ?? 3);
  const blocksOf = (view, crop) => {
    const [across, down] = crop ? view.size : [width, height];
    const [left, top] = [Math.floor((width - across) / 2), Math.floor((height - down) / 2)];
    const skip = crop ? 1 : Math.round(width / view.size[0]);
    return ["before", "after", "residual"].filter((layer) => view[layer]).map((layer) => {
      const span = layer === "residual" ? [-view.residualSpan, view.residualSpan] : view.span;
      const [low, high] = isDrawing ? [0, 255] : span;
      return {
        layer, crop, shot: 0, image: view[layer], offset: low, step: (high - low) / 255,
        shape: isDrawing ? [count, 1, height, width] : [count],
        box: [[0, 1], [top, top + down], [left, left + across]],
        bin: [1, skip, skip],
      };
    });
  };
  return {
    ndim: 2, frames: 1, channelCount: count, channel_names: [], psfs: {}, isDrawing,
    span: isDrawing ? [0, 255] : whole.span,
    note: [stored.note, "an 8-bit preview from release 1.0.0; run again with --force for true values"].filter(Boolean).join("; "),
    shots: [{ index: 0, label: "", sides: [1, height, width], channels: range(count) }],
    blocks: [...blocksOf(whole), ...(centre && !isDrawing ? blocksOf(centre, "Centre") : [])],
  };
}

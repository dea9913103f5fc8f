// Finds the holes of a picture in its marks, so that the viewer can step from one to the next.

const MOST_CELLS_A_SIDE = 1500;

// Each has its box in pixels of the picture, and `start`, where its first row begins.
export function findFaults(marks, cell) {
  const shrink = Math.ceil(Math.max(marks.width, marks.height) / MOST_CELLS_A_SIDE);
  const [width, height] = [marks.width, marks.height].map((side) => Math.ceil(side / shrink));
  const context = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  context.imageSmoothingQuality = "high";
  context.drawImage(marks, 0, 0, marks.width / shrink, marks.height / shrink);
  const { data } = context.getImageData(0, 0, width, height);
  // Only invented pixels have any red.
  const lost = new Uint8Array(width * height).map((_, at) => data[4 * at] * data[4 * at + 3] > 1000);
  const faults = [], side = cell * shrink;
  for (let first = lost.indexOf(1); first >= 0; first = lost.indexOf(1, first)) {
    const box = takeHole(lost, width, first);
    const [left, top, right, bottom] = box.map((edge) => edge * side);
    faults.push({ left, top, right, bottom, start: (first % width) * side });
  }
  return faults;
}

// Clears the cells that hang together with `first`. A gap goes on past the end of a row.
function takeHole(lost, width, first) {
  const box = [Infinity, Infinity, 0, 0], waiting = [first];
  lost[first] = 0;
  while (waiting.length) {
    const at = waiting.pop(), x = at % width, y = Math.floor(at / width);
    box[0] = Math.min(box[0], x);
    box[1] = Math.min(box[1], y);
    box[2] = Math.max(box[2], x + 1);
    box[3] = Math.max(box[3], y + 1);
    for (const next of [at - 1, at + 1, at - width, at + width]) {
      if (lost[next]) {
        lost[next] = 0;
        waiting.push(next);
      }
    }
  }
  return box;
}

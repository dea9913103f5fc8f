// The grid of a picture's blocks. A "place" is where a block lies now, counted row after row.
// Corrections name a block by its "number": the place that it had before any of them.

export class Board {
  constructor({ board, size }) {
    Object.assign(this, board);
    [this.columns, this.rows] = size.map((side, axis) => Math.ceil(side / board.block[axis]));
  }

  // The column and row nearest to a point.
  cellAt({ x, y }) {
    return this.within([Math.floor(x / this.block[0]), Math.floor(y / this.block[1])]);
  }

  within([column, row]) {
    return [Math.min(Math.max(column, 0), this.columns - 1), Math.min(Math.max(row, 0), this.rows - 1)];
  }

  placeOf([column, row]) {
    return row * this.columns + column;
  }

  // Undefined where the picture is invented.
  numberAt(place) {
    const run = this.runs.find(([start, , length]) => start <= place && place < start + length);
    return run && run[1] + place - run[0];
  }

  partOf(number) {
    return this.parts.find(([start, stop]) => start <= number && number < stop);
  }

  // The places of the blocks [start, stop). Stretches that only holes part are joined.
  placesOf([start, stop]) {
    const spans = [];
    for (const [place, number, length] of this.runs) {
      const shift = place - number, from = Math.max(start, number), to = Math.min(stop, number + length);
      if (from >= to) continue;
      if (spans.at(-1)?.shift === shift) spans.at(-1).stop = to + shift;
      else spans.push({ shift, start: from + shift, stop: to + shift });
    }
    return spans;
  }

  // The blocks at some places, as pairs [start, stop] of numbers in rising order.
  blocksAt(places) {
    const numbers = [...places].map((place) => this.numberAt(place)).filter((number) => number !== undefined);
    const pairs = [];
    for (const number of numbers.sort((a, b) => a - b)) {
      if (pairs.at(-1)?.[1] === number) pairs.at(-1)[1]++;
      else pairs.push([number, number + 1]);
    }
    return pairs;
  }

  // The border of a stretch of places, in pixels.
  outline({ start, stop }) {
    const { columns, block } = this, path = new Path2D();
    const [left, top, right, bottom] = [start % columns, Math.floor(start / columns), (stop - 1) % columns + 1, Math.ceil(stop / columns)];
    const corners = bottom === top + 1
      ? [[left, top], [right, top], [right, bottom], [left, bottom]]
      : [[left, top], [columns, top], [columns, bottom - 1], [right, bottom - 1], [right, bottom], [0, bottom], [0, top + 1], [left, top + 1]];
    for (const [column, row] of corners) path.lineTo(column * block[0], row * block[1]);
    path.closePath();
    return path;
  }
}

// What the mouse and the keys do in the picture while it is being corrected: select, drag or paint.
import { tell } from "./common.js";
import { ARROWS } from "./gestures.js";

const PAINT = "rgb(255 0 200 / 55%)", OUTLINE = "#ffd400";
// Blocks that a key with Shift goes, and pixels of the window that the cursor keeps from its edge.
const LONG_STRIDE = 10, EDGE = 24;

export class Tool {
  mode = "select";
  scope = "part";
  brush = 1;
  selection = null; // [start, stop] of block numbers
  #anchor = null;
  #cursor = null;
  #wet = new Set(); // Places that are painted, and not yet filled.
  #isPainting = false;
  #viewer;
  #sitting;

  constructor(viewer, sitting) {
    this.#viewer = viewer;
    this.#sitting = sitting;
  }

  change(step, gesture) {
    if (!this.#sitting.knowsBlocks) return tell("Wait a moment, until the picture shows at its new width.");
    this.#sitting.history.add(step, this.#sitting.summary.edits.layout, gesture);
    this.#sitting.sync();
  }

  // By so many blocks along the screen's axes.
  move(x, y) {
    const by = this.#viewer.camera.direction(x, y);
    this.change({ blocks: [this.selection], move: this.#sitting.board.placeOf([by.x, by.y]) });
  }

  select(number = this.#anchor) {
    const { board } = this.#sitting, part = board.partOf(number);
    this.#anchor = number;
    this.selection = part ? { part, rest: [number, part[1]], end: [number, board.count] }[this.scope] : null;
    this.#sitting.sync();
  }

  selectNextPart() {
    const { board } = this.#sitting, shown = board.parts.filter((part) => board.placesOf(part).length);
    const part = shown.find(([start]) => start > (this.selection?.[0] ?? -1)) ?? shown[0];
    const [{ start }] = board.placesOf(part);
    this.#moveCursor([start % board.columns, Math.floor(start / board.columns)]);
    this.select(part[0]);
  }

  hover(point) {
    const cell = this.#sitting.board.cellAt(point);
    if (String(cell) === String(this.#cursor)) return;
    this.#cursor = cell;
    this.#viewer.redraw();
  }

  click(point, extend) {
    this.hover(point);
    this.#selectAtCursor(extend);
  }

  // What a drag does, or nothing if it is to pan.
  stroke(point) {
    this.hover(point);
    if (this.mode === "paint") return this.#paintStroke();
    return this.mode === "move" ? this.#moveStroke() : null;
  }

  // Whether the key was one of ours.
  key({ key, shiftKey }) {
    const { board } = this.#sitting, { camera } = this.#viewer;
    const [x, y] = ARROWS[key]?.map((side) => side * (shiftKey ? LONG_STRIDE : 1)) ?? [];
    if (x === undefined && !["Enter", " ", "Escape"].includes(key)) return false;
    this.#cursor ??= board.cellAt(camera.centre);
    if (key === "Escape") this.select(-1);
    else if (x === undefined && this.mode === "paint") this.#paintStroke().end();
    else if (x === undefined) this.#selectAtCursor(shiftKey);
    else if (this.mode === "move" && this.selection) this.move(x, y);
    else {
      const by = camera.direction(x, y);
      this.#moveCursor(board.within([this.#cursor[0] + by.x, this.#cursor[1] + by.y]));
    }
    return true;
  }

  draw(context) {
    const { board, isBusy } = this.#sitting, [wide, high] = board.block, pixel = 1 / this.#viewer.camera.scale;
    const trace = (path, colour, dashes) => {
      for (const [style, width, pattern] of [["#000a", 3.5, dashes], [colour, 1.5, dashes]]) {
        Object.assign(context, { strokeStyle: style, lineWidth: width * pixel });
        context.setLineDash(pattern.map((length) => length * pixel));
        context.stroke(path);
      }
    };
    if (!isBusy && !this.#isPainting) this.#wet.clear();
    context.fillStyle = PAINT;
    for (const place of this.#wet) context.fillRect((place % board.columns) * wide, Math.floor(place / board.columns) * high, wide, high);
    // Only an outline, since a shade would falsify the colours that are being matched.
    const spans = this.selection && this.mode !== "paint" ? board.placesOf(this.selection) : [];
    for (const span of spans) trace(board.outline(span), OUTLINE, [7, 9]);
    if (this.#cursor) {
      const [left, top, side] = this.#brushAt(this.#cursor), path = new Path2D();
      path.rect(left * wide, top * high, side * wide, side * high);
      trace(path, "#fff", []);
    }
  }

  #brushAt([column, row]) {
    const side = this.mode === "paint" ? this.brush : 1, reach = Math.floor(side / 2);
    return [column - reach, row - reach, side];
  }

  #moveCursor(cell) {
    const { camera } = this.#viewer, [x, y] = cell.map((count, axis) => (count + 0.5) * this.#sitting.board.block[axis]);
    const shown = camera.matrix.transformPoint({ x, y });
    this.#cursor = cell;
    if ([shown.x, shown.y].some((at, axis) => at < EDGE || at > camera.window[axis] - EDGE)) camera.lookAt({ x, y });
  }

  #selectAtCursor(extend) {
    const { board } = this.#sitting, number = board.numberAt(board.placeOf(this.#cursor));
    if (number === undefined) tell("That place is filled in with a guess. Choose one that survived.");
    else if (!extend || !this.selection) this.select(number);
    else {
      this.selection = [Math.min(this.#anchor, number), Math.max(this.#anchor, number) + 1];
      this.#sitting.sync();
    }
  }

  #moveStroke() {
    const { board } = this.#sitting, gesture = {};
    let place = board.placeOf(this.#cursor);
    const number = board.numberAt(place), [start, stop] = this.selection ?? [];
    if (number === undefined) return null;
    if (!(start <= number && number < stop)) this.select(number);
    return {
      to: (point) => {
        this.hover(point);
        const move = board.placeOf(this.#cursor) - place;
        place += move;
        if (move && this.selection) this.change({ blocks: [this.selection], move }, gesture);
      },
      end: () => {},
    };
  }

  #paintStroke() {
    const { board } = this.#sitting, places = new Set();
    const dab = (cell) => {
      const [left, top, side] = this.#brushAt(cell);
      for (let n = 0; n < side * side; n++) {
        const place = board.placeOf(board.within([left + (n % side), top + Math.floor(n / side)]));
        places.add(place);
        this.#wet.add(place);
      }
    };
    this.#isPainting = true;
    dab(this.#cursor);
    this.#viewer.redraw();
    return {
      to: (point) => {
        const from = this.#cursor;
        this.hover(point);
        const way = this.#cursor.map((at, axis) => at - from[axis]), count = Math.max(...way.map(Math.abs));
        for (let n = 1; n <= count; n++) dab(from.map((at, axis) => at + Math.round((way[axis] * n) / count)));
      },
      end: () => {
        const blocks = board.blocksAt(places);
        this.#isPainting = false;
        if (blocks.length) this.change({ blocks, discard: true });
        this.#viewer.redraw();
      },
    };
  }
}

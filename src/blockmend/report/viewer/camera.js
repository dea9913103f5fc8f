// Which part of a picture a window shows. Points are pixels as stored, before EXIF turns them.

// For each EXIF orientation, where the stored x and y axes point on the screen.
const AXES = {
  1: [1, 0, 0, 1], 2: [-1, 0, 0, 1], 3: [-1, 0, 0, -1], 4: [1, 0, 0, -1],
  5: [0, 1, 1, 0], 6: [0, 1, -1, 0], 7: [0, -1, -1, 0], 8: [0, -1, 1, 0],
};
const LARGEST_SCALE = 64;
const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

export const turnOf = (orientation) => new DOMMatrix([...(AXES[orientation] ?? AXES[1]), 0, 0]);

export class Camera {
  window = [1, 1];
  #size = [1, 1];
  #turn = turnOf(1);
  #centre = { x: 0, y: 0 };
  #zoom = null; // With none, the picture fits the window.

  setPicture(size, orientation) {
    this.#size = size;
    this.#turn = turnOf(orientation);
  }

  // The window's width and height, along the stored axes.
  get reach() {
    return this.#turn.a ? this.window : [this.window[1], this.window[0]];
  }

  get fitting() {
    return Math.min(...this.reach.map((side, axis) => side / this.#size[axis]));
  }

  get isFitted() {
    return this.#zoom === null;
  }

  get scale() {
    return this.#zoom ?? this.fitting;
  }

  get centre() {
    const [x, y] = [this.#centre.x, this.#centre.y].map((wanted, axis) => {
      const side = this.#size[axis], margin = Math.min(this.reach[axis] / this.scale, side) / 2;
      return clamp(wanted, margin, side - margin);
    });
    return { x, y };
  }

  // From stored pixels to those of the window.
  get matrix() {
    const { x, y } = this.centre, [width, height] = this.window;
    return new DOMMatrix().translate(width / 2, height / 2).scale(this.scale).multiply(this.#turn).translate(-x, -y);
  }

  pointAt(x, y) {
    return this.matrix.inverse().transformPoint({ x, y });
  }

  // A direction on the screen, as one in the stored picture.
  direction(x, y) {
    return this.#turn.inverse().transformPoint({ x, y });
  }

  fit() {
    this.#zoom = null;
  }

  lookAt(point, scale = this.#zoom) {
    this.#centre = point;
    this.#zoom = scale && clamp(scale, Math.min(this.fitting, 1), Math.max(LARGEST_SCALE, this.fitting));
    if (this.#zoom === this.fitting) this.fit();
  }

  // What lies at (x, y) of the window stays there.
  zoom(factor, x = this.window[0] / 2, y = this.window[1] / 2) {
    const point = this.pointAt(x, y);
    this.lookAt(point, this.scale * factor);
    const now = this.matrix.transformPoint(point);
    this.pan(x - now.x, y - now.y);
  }

  pan(x, y) {
    const by = this.direction(x / this.scale, y / this.scale), from = this.centre;
    this.#centre = { x: from.x - by.x, y: from.y - by.y };
  }
}

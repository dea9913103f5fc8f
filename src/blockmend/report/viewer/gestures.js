// Turns the mouse, fingers and keys on a viewer's stage into moves of its camera, or uses of its tool.

export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const KEY_PAN = 80, CLICK_SLACK = 4;

export function listenToStage(viewer, stage, wheelZooms) {
  const { camera } = viewer, fingers = new Map();
  let stroke = null, travelled = 0;
  const place = ({ clientX, clientY }) => {
    const { left, top } = stage.getBoundingClientRect();
    return [clientX - left, clientY - top];
  };
  const point = (event) => camera.pointAt(...place(event));

  stage.onpointerdown = (event) => {
    if (event.button > 1) return;
    stage.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, place(event));
    travelled = 0;
    stroke ??= event.button === 0 && fingers.size === 1 ? viewer.tool?.stroke(point(event)) : null;
  };
  stage.onpointermove = (event) => {
    const from = fingers.get(event.pointerId), to = place(event);
    if (from) fingers.set(event.pointerId, to);
    if (stroke) stroke.to(point(event));
    else if (!from) viewer.tool?.hover(point(event));
    else {
      travelled += Math.hypot(to[0] - from[0], to[1] - from[1]);
      const other = [...fingers.values()].find((finger) => finger !== to);
      const distance = (finger) => Math.hypot(finger[0] - other[0], finger[1] - other[1]) || 1;
      if (other) camera.zoom(distance(to) / distance(from), ...other);
      else camera.pan(to[0] - from[0], to[1] - from[1]);
      viewer.redraw();
    }
  };
  stage.onpointerup = stage.onpointercancel = (event) => {
    if (!fingers.delete(event.pointerId)) return;
    const isClick = event.type === "pointerup" && event.button === 0 && travelled < CLICK_SLACK;
    if (stroke) stroke.end();
    else if (isClick) viewer.tool?.click(point(event), event.shiftKey);
    stroke = null;
  };
  stage.ondblclick = (event) => {
    if (!viewer.tool) viewer.zoom(camera.isFitted ? Math.max(1 / camera.scale, 2) : 2, ...place(event));
  };
  stage.addEventListener("wheel", (event) => {
    if (!wheelZooms && !event.ctrlKey) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    viewer.zoom(2 ** (-pixels / 250), ...place(event));
  }, { passive: false });

  const keys = {
    "+": () => viewer.zoom(2), "=": () => viewer.zoom(2), "-": () => viewer.zoom(1 / 2),
    0: () => camera.fit(), 1: () => viewer.zoom(1 / camera.scale),
    n: () => viewer.stepToFault(1), p: () => viewer.stepToFault(-1), m: () => viewer.toggleMarks(),
  };
  for (const [key, [x, y]] of Object.entries(ARROWS)) keys[key] = () => camera.pan(-x * KEY_PAN, -y * KEY_PAN);
  stage.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (!viewer.tool?.key(event)) {
      if (!keys[event.key]) return;
      keys[event.key]();
    }
    event.preventDefault();
    viewer.redraw();
  };
}

// The line between before and after. `set` takes the share of the width that shows the first.
export function listenToHandle(handle, stage, get, set) {
  handle.onpointerdown = (event) => {
    event.stopPropagation();
    handle.setPointerCapture(event.pointerId);
  };
  handle.onpointermove = (event) => {
    const { left, width } = stage.getBoundingClientRect();
    if (handle.hasPointerCapture(event.pointerId)) set((event.clientX - left) / width);
  };
  handle.onkeydown = (event) => {
    const [x, y] = ARROWS[event.key] ?? { Home: [-100, 0], End: [100, 0] }[event.key] ?? [];
    if (x === undefined) return;
    set(get() + (x - y) / 25);
    event.preventDefault();
    event.stopPropagation();
  };
}

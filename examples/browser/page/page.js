// Draws the fit, and paints its mask. The descent rests some steps after each change of the mask.
import init, { Session } from "./browser.js";

const options = new URLSearchParams(location.search);
const STEPS = Number(options.get("steps")) || 300;
const BRUSH = 7;
// Kilometres, and then red, green and blue.
const COLOURS = [
  [-7, 8, 24, 68], [-3, 40, 100, 170], [0, 170, 215, 235],
  [0.01, 70, 135, 75], [1.5, 205, 190, 120], [3.5, 135, 95, 65], [6, 255, 255, 255],
];
const element = (id) => document.getElementById(id);

function colour(height) {
  const next = COLOURS.findIndex(([level]) => level > height);
  if (next <= 0) return COLOURS.at(next).slice(1);
  const [low, high] = [COLOURS[next - 1], COLOURS[next]];
  const share = (height - low[0]) / (high[0] - low[0]);
  return [1, 2, 3].map((part) => low[part] + share * (high[part] - low[part]));
}

function draw(canvas, heights, mask) {
  const image = new ImageData(canvas.width, canvas.height);
  heights.forEach((height, pixel) => {
    if (!mask || mask[pixel]) image.data.set([...colour(height), 255], 4 * pixel);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

async function open() {
  await init();
  if (!options.has("cpu") && (await navigator.gpu?.requestAdapter())) {
    return [await Session.open(true), "WebGPU"];
  }
  return [await Session.open(false), "the CPU"];
}

async function run() {
  const [session, device] = await open();
  const [relief, columns, seen] = [session.relief(), Session.columns(), element("seen")];
  for (const canvas of [seen, element("fit")]) {
    Object.assign(canvas, { width: columns, height: relief.length / columns });
  }
  // The session is busy while a call is awaited, so events only leave their wishes here.
  let [mask, changed, checking, wake] = [Session.firstMask(), true, false, () => {}];
  const change = (next) => {
    [mask, changed] = [next, true];
    draw(seen, relief, mask);
    wake();
  };
  seen.onpointerdown = seen.onpointermove = (event) => {
    if (!(event.buttons & 1)) return;
    const [x, y] = [event.offsetX, event.offsetY].map((at) => (at * columns) / seen.clientWidth);
    const brush = Number(document.querySelector("[name=brush]:checked").value);
    change(mask.map((old, pixel) => {
      const across = Math.abs((pixel % columns) + 0.5 - x);
      const down = Math.floor(pixel / columns) + 0.5 - y;
      return Math.hypot(Math.min(across, columns - across), down) < BRUSH ? brush : old;
    }));
  };
  element("scatter").onclick = () => change(Session.firstMask());
  element("clear").onclick = () => change(mask.fill(0));
  element("check").onclick = () => {
    checking = true;
    element("report").textContent = "Checking…";
    wake();
  };
  change(mask);

  const state = (window.fit = { device, losses: [], coefficients: null });
  for (let left = 0; ; ) {
    await new Promise(requestAnimationFrame);
    if (checking) {
      element("report").textContent = await session.check();
      checking = false;
    }
    if (changed) {
      session.setMask(mask);
      [changed, left, state.coefficients] = [false, STEPS, null];
    }
    if (left > 0) {
      left -= 1;
      state.losses.push(await session.step());
      draw(element("fit"), await session.map());
      const loss = state.losses.at(-1).toPrecision(4);
      element("status").textContent = `On ${device}. Step ${state.losses.length}, loss ${loss}.`;
    } else {
      state.coefficients = await session.coefficients();
      if (!changed && !checking) await new Promise((resolve) => (wake = resolve));
    }
  }
}

run().catch((error) => {
  element("status").textContent = `The page has stopped: ${error.message ?? error}`;
  throw error;
});

import * as Plot from "@observablehq/plot";
import type { Site } from "./sites.ts";
import type { Frame } from "./twin.ts";

export type Scores = Frame["scores"] & Pick<Frame, "cycle">;

const colours = Plot.scale({ color: { type: "linear", scheme: "BuRd", domain: [0, 255] } });
const PALETTE = Array.from({ length: 256 }, (_, shade) => [
  ...(String(colours.apply(shade)).match(/\d+/g) ?? []).map(Number),
  255,
]);

/** The size that all but the most extreme half per cent stay within. Those are a thin boundary current. */
export function reachOf(values: ArrayLike<number>, share = 0.995): number {
  return Float32Array.from(values, Math.abs).sort()[Math.floor(share * (values.length - 1))] || 1;
}

export function clearField(canvas: HTMLCanvasElement): void {
  canvas.getContext("2d")?.clearRect(0, 0, canvas.width, canvas.height);
}

/** Blue at -`reach`, red at `reach`, and north at the top. */
export function drawField(
  canvas: HTMLCanvasElement,
  [rows, columns]: readonly number[],
  values: ArrayLike<number>,
  reach: number,
  sites: readonly Site[] = [],
): void {
  const image = new ImageData(columns, rows);
  for (let index = 0; index < values.length; index++) {
    const shade = Math.max(0, Math.min(255, Math.round(127.5 * (1 + values[index] / reach))));
    image.data.set(
      PALETTE[shade],
      4 * ((rows - 1 - Math.floor(index / columns)) * columns + (index % columns)),
    );
  }
  const nodes = new OffscreenCanvas(columns, rows);
  nodes.getContext("2d")?.putImageData(image, 0, 0);
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = 2 * canvas.width;
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  context.imageSmoothingQuality = "high";
  context.drawImage(nodes, 0, 0, canvas.width, canvas.height);
  for (const { x, y } of sites) {
    context.beginPath();
    context.arc(
      ((x + 0.5) / columns) * canvas.width,
      (1 - (y + 0.5) / rows) * canvas.height,
      Math.max(devicePixelRatio, canvas.width / 135),
      0,
      2 * Math.PI,
    );
    context.fill();
  }
}

/** Returns the place on the grid that a click on a map points at. */
export function placeOf({ offsetX, offsetY, target }: MouseEvent, [rows, columns]: readonly number[]): Site {
  const { clientWidth, clientHeight } = target as HTMLElement;
  return { x: (offsetX / clientWidth) * columns - 0.5, y: (1 - offsetY / clientHeight) * rows - 0.5 };
}

const LINES: readonly (readonly [name: string, colour: string, key: keyof Scores])[] = [
  ["no assimilation", "#d55e00", "openLoop"],
  ["observation noise", "#8a94a3", "noise"],
  ["spread", "#009e73", "spread"],
  ["error", "#2b8fd0", "error"],
];

const TICKS = [0.01, 0.1, 1, 10, 100, 1000].flatMap((decade) => [decade, 2 * decade, 5 * decade]);

export function drawCurve(holder: HTMLElement, history: readonly Scores[]): void {
  const points = LINES.flatMap(([name, , key]) =>
    history.map((scores) => ({ name, cycle: scores.cycle, value: scores[key] })),
  );
  const values = points.map(({ value }) => value);
  const [least, most] = [Math.min(...values) / 1.3, Math.max(...values) * 1.3];
  const first = history[0].cycle;
  const chart = Plot.plot({
    width: holder.clientWidth,
    height: 220,
    marginBottom: 36,
    style: { fontSize: "12px" },
    x: {
      label: "cycle",
      domain: [first, Math.max(first + 20, history[history.length - 1].cycle)],
      tickFormat: "d",
    },
    y: {
      label: null,
      type: "log",
      grid: true,
      domain: [least, most],
      ticks: TICKS.filter((tick) => tick > least && tick < most),
      tickFormat: "~g",
    },
    color: { domain: LINES.map(([name]) => name), range: LINES.map(([, colour]) => colour), legend: true },
    marks: [Plot.line(points, { x: "cycle", y: "value", stroke: "name", strokeWidth: 2 })],
  });
  holder.replaceChildren(chart);
}

// The two figures of Ahanin (2008) that need no filter, both drawn from the Hénon map with the library.
import * as Plot from "@observablehq/plot";
import { computeVectors, createModel, type Device, forecast } from "gyre-da";
import { parseHTML } from "linkedom";

type Point = readonly [x: number, y: number];
type Drawing = Promise<{ svg: string; finding: string }>;

const model = createModel({ name: "henon" });
const [BLUE, RED, CYAN, GREY] = ["#0072b2", "#d55e00", "#56c8e0", "#d5d9e0"];

/** A state that is this far out in x has left the basin, since -x² then outweighs the rest of the map. */
const ESCAPED = 10;

const count = (length: number): number[] => Array.from({ length }, (_, index) => index);
const hasEscaped = ([x]: Point): boolean => Math.abs(x) > ESCAPED;

/** Applies the map once to every point. One that has escaped stays where it is, and so never overflows. */
export async function advance(device: Device, points: readonly Point[]): Promise<Point[]> {
  const next = await forecast(
    device,
    model,
    points.flatMap((point) => (hasEscaped(point) ? [0, 0] : point)),
    1,
  );
  return points.map((point, index) => (hasEscaped(point) ? point : [next[2 * index], next[2 * index + 1]]));
}

/** Says of each point whether it lies outside the basin of attraction. */
export async function areOutside(device: Device, points: readonly Point[]): Promise<boolean[]> {
  let later = points;
  for (const _ of count(30)) later = await advance(device, later);
  return later.map(hasEscaped);
}

/** Returns a function that draws standard normal numbers, the same ones each time that the figure is made. */
function gaussians(): () => number {
  let state = 1;
  const uniform = (): number => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

async function attractor(device: Device, size: number): Promise<Point[]> {
  let points = count(size).map((index): Point => [index / size, 0]);
  for (const _ of count(40)) points = await advance(device, points);
  return points;
}

function svgOf(
  title: string,
  notes: readonly string[],
  width: number,
  height: number,
  options: Plot.PlotOptions,
): string {
  const { document } = parseHTML("<!doctype html><html><body></body></html>");
  const top = 28 + 16 * notes.length;
  const plot = Plot.plot({ document: document as never, width, height: height - top, ...options })
    .outerHTML.replace(/<style>.*?<\/style>/s, "")
    .replace(/ font-family="[^"]*"/, "")
    .replace(/ font-size="[^"]*"/, "");
  const lines = notes.map(
    (note, index) => `<text x="12" y="${40 + 16 * index}" fill="#55606f">${note}</text>`,
  );
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="Helvetica, Arial, Liberation Sans, DejaVu Sans, sans-serif" font-size="12" fill="#1c2430" color="#1c2430">
<rect width="${width}" height="${height}" fill="#fff"/>
<text x="12" y="24" font-weight="bold">${title}</text>${lines.join("")}
<g transform="translate(0,${top})">${plot}</g>
</svg>
`;
}

/** Figure 2-1 is a sketch in the thesis. Here it is computed, from a small circle of errors round one state. */
export async function growingCircle(device: Device): Drawing {
  const radius = 1e-6;
  const start = (await attractor(device, 200)).reduce((best, point) =>
    Math.abs(point[0] - 0.6) < Math.abs(best[0] - 0.6) ? point : best,
  );
  const { values, vectors } = await computeVectors(device, model, start, { kind: "singular", rank: 2 });
  const circle = count(73).map(
    (step): Point => [Math.cos((step * Math.PI) / 36), Math.sin((step * Math.PI) / 36)],
  );
  const initial = [
    ...circle,
    ...count(2).map((index): Point => [vectors[2 * index], vectors[2 * index + 1]]),
  ];
  const [end, ...moved] = await advance(device, [
    start,
    ...initial.map(([x, y]): Point => [start[0] + radius * x, start[1] + radius * y]),
  ]);
  const evolved = moved.map(([x, y]): Point => [(x - end[0]) / radius, (y - end[1]) / radius]);
  const panel = (
    errors: readonly Point[],
    centre: number,
    time: string,
    labels: readonly string[],
  ): Plot.Markish[] => {
    const placed = errors.map(([x, y]): Point => [centre + x, y]);
    const axes = placed.slice(-2).map(([x, y], index) => {
      const reach = 1 + 0.22 / Math.hypot(x - centre, y);
      return {
        x,
        y,
        across: centre + reach * (x - centre),
        up: reach * y,
        colour: [RED, BLUE][index],
        label: labels[index],
      };
    });
    return [
      Plot.line(placed.slice(0, -2), { fill: "#eef1f5", stroke: "#55606f" }),
      Plot.arrow(axes, { x1: centre, y1: 0, x2: "x", y2: "y", stroke: "colour", strokeWidth: 2 }),
      Plot.text(axes, {
        x: "across",
        y: "up",
        text: "label",
        fill: "colour",
        textAnchor: axes[0].x > centre ? "start" : "end",
      }),
      Plot.text([[centre, -1.5]], { text: () => time }),
    ];
  };
  const [growth, decay] = values.map((value) => value.toFixed(2));
  const finding = `One axis grows ${growth}-fold, and the other shrinks to ${decay} of its length.`;
  const svg = svgOf(
    "Figure 2-1. Growing and decaying singular vectors",
    ["A small circle of errors in the Hénon map, and its image one step later.", finding],
    544,
    290,
    {
      margin: 0,
      x: { domain: [-1.9, 5.9], axis: null },
      y: { domain: [-1.75, 1.55], axis: null },
      color: { type: "identity" },
      marks: [
        panel(initial, 0, "time t", ["v1", "v2"]),
        panel(evolved, 3.7, "time t + T", [`${growth} u1`, `${decay} u2`]),
        Plot.arrow([0], { x1: 1.2, y1: -1, x2: 2, y2: -1, stroke: "#55606f" }),
      ],
    },
  );
  return { svg, finding };
}

const [MEMBERS, STEPS, NOISE] = [1000, 10, 0.01];

/**
 * Follows an ensemble for ten steps, with and without noise. The thesis gives neither the point round which
 * the members start nor their spread. This takes the map's fixed point on the attractor, and 0.1.
 */
export async function followMembers(
  device: Device,
): Promise<Record<"start" | "calm" | "kept" | "lost", Point[]>> {
  const normal = gaussians();
  const fixed = (-0.7 + Math.sqrt(0.7 ** 2 + 4 * 1.4)) / 2;
  const start = count(MEMBERS).map((): Point => [fixed + 0.1 * normal(), fixed + 0.1 * normal()]);
  let [calm, noisy] = [start, start];
  const departures = new Map<number, Point>();
  for (const _ of count(STEPS)) {
    calm = await advance(device, calm);
    noisy = (await advance(device, noisy)).map(
      ([x, y]): Point => [x + NOISE * normal(), y + NOISE * normal()],
    );
    for (const [member, isOutside] of (await areOutside(device, noisy)).entries())
      if (isOutside && !departures.has(member)) departures.set(member, noisy[member]);
  }
  // A member can be outside for a step and be knocked back in, so only those that end outside are lost.
  const isLost = await areOutside(device, noisy);
  return {
    start,
    calm,
    kept: noisy.filter((_, member) => !isLost[member]),
    lost: [...departures].flatMap(([member, point]) => (isLost[member] ? [point] : [])),
  };
}

export async function escapingMembers(device: Device): Drawing {
  const [reach, cells] = [2.6, 260];
  const edge = (index: number): number => reach * ((2 * index) / cells - 1);
  const centres = count(cells ** 2).map(
    (cell): Point => [edge((cell % cells) + 0.5), edge(Math.floor(cell / cells) + 0.5)],
  );
  const isOutside = await areOutside(device, centres);
  const strips: { x1: number; x2: number; y1: number; y2: number }[] = [];
  for (const cell of count(cells ** 2).filter((own) => isOutside[own])) {
    const [column, row] = [cell % cells, Math.floor(cell / cells)];
    if (column > 0 && isOutside[cell - 1]) strips[strips.length - 1].x2 = edge(column + 1);
    else strips.push({ x1: edge(column), x2: edge(column + 1), y1: edge(row), y2: edge(row + 1) });
  }
  const { start, calm, kept, lost } = await followMembers(device);
  const calmLost = (await areOutside(device, calm)).filter(Boolean).length;
  const finding = `With noise of ${NOISE}, ${lost.length} of ${MEMBERS} members leave the basin within ${STEPS} steps.`;
  const svg = svgOf(
    "Figure 6-1. The Hénon attractor (cyan) and its basin (white)",
    [
      finding,
      `Without noise, ${calmLost} do. Red marks where each one left.`,
      "Green: the start. Black: the end without noise. Blue: the end with noise.",
    ],
    544,
    600,
    {
      marginTop: 24,
      marginRight: 16,
      marginBottom: 36,
      x: { domain: [-reach, reach], label: "x" },
      y: { domain: [-reach, reach], label: "y" },
      marks: [
        Plot.rect(strips, {
          x1: "x1",
          x2: "x2",
          y1: "y1",
          y2: "y2",
          fill: GREY,
          stroke: GREY,
          strokeWidth: 0.6,
        }),
        Plot.dot(await attractor(device, 2500), { r: 2.2, fill: CYAN }),
        Plot.dot(start, { r: 0.8, fill: "#009e73" }),
        Plot.dot(kept, { r: 1.1, fill: "#1f3fd0" }),
        Plot.dot(calm, { r: 0.6, fill: "#000" }),
        Plot.dot(lost, { r: 3, fill: "#e3170a" }),
        Plot.frame({ stroke: "#c5ccd6" }),
      ],
    },
  );
  return { svg, finding };
}

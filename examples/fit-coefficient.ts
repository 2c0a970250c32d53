// Recovers a forcing that varies round a ring from forecasts alone, by L-BFGS with Gyre's adjoint.
import {
  coefficient,
  defineModel,
  forecast,
  linearize,
  type Model,
  openDevice,
  periodic,
  rk4,
} from "gyre-da";

const [SIZE, CYCLES] = [40, 4];

function ring(forcingAt: (i: number) => number): Model {
  const forcing = coefficient(forcingAt);
  return defineModel({
    grid: periodic(SIZE),
    state: ["x"],
    tendency: ({ x }) => ({ x: x(1).sub(x(-2)).mul(x(-1)).sub(x).add(forcing) }),
    stepper: rk4(0.05),
    coefficients: { forcing },
  });
}

const device = await openDevice({ precision: "f64" });
const trueForcing = (i: number): number => 8 + 2 * Math.sin((2 * Math.PI * i) / SIZE);
const truth = ring(trueForcing);
const start = await forecast(
  device,
  truth,
  Array.from({ length: SIZE }, (_, i) => Math.sin(i * i)),
  200,
);
const observed = await forecast(device, truth, start, CYCLES);

const linear = await linearize(
  device,
  ring(() => 8),
  start,
  { cycles: CYCLES, coefficients: ["forcing"] },
);

/** The cost is half the squared misfit at the end of the window, so the misfit is what the adjoint carries back. */
async function evaluate(forcing: number[]): Promise<{ point: number[]; cost: number; gradient: number[] }> {
  const end = await linear.moveTo(start, { forcing });
  const misfit = Array.from(end, (value, i) => value - observed[i]);
  const { coefficients } = await linear.gradient(misfit);
  return { point: forcing, cost: dot(misfit, misfit) / 2, gradient: Array.from(coefficients.forcing) };
}

let now = await evaluate(new Array(SIZE).fill(8));
const pairs: { step: number[]; change: number[] }[] = [];
for (let iteration = 0; iteration < 100 && now.cost > 1e-16; iteration++) {
  const direction = descent(now.gradient, pairs.slice(-10));
  let next = await evaluate(plus(now.point, 1, direction));
  for (let length = 0.5; next.cost > now.cost && length > 1e-6; length /= 2)
    next = await evaluate(plus(now.point, length, direction));
  const pair = { step: plus(next.point, -1, now.point), change: plus(next.gradient, -1, now.gradient) };
  if (dot(pair.step, pair.change) > 0) pairs.push(pair);
  now = next;
}
const error = Math.max(...now.point.map((value, i) => Math.abs(value - trueForcing(i))));
console.log(
  `After ${pairs.length} steps the forcing is within ${error.toExponential(1)} of the truth. It began 2 away.`,
);
await linear.dispose();
device.dispose();

/** The two-loop recursion of L-BFGS (Nocedal, 1980). */
function descent(gradient: number[], history: typeof pairs): number[] {
  let direction = gradient.map((value) => -value);
  const shares = history.toReversed().map(({ step, change }) => {
    const share = dot(step, direction) / dot(step, change);
    direction = plus(direction, -share, change);
    return share;
  });
  const last = history.at(-1);
  if (last)
    direction = direction.map(
      (value) => (value * dot(last.step, last.change)) / dot(last.change, last.change),
    );
  for (const { step, change } of history)
    direction = plus(direction, (shares.pop() as number) - dot(change, direction) / dot(step, change), step);
  return direction;
}

function dot(left: number[], right: number[]): number {
  return left.reduce((sum, value, i) => sum + value * right[i], 0);
}

function plus(left: number[], factor: number, right: number[]): number[] {
  return left.map((value, i) => value + factor * right[i]);
}

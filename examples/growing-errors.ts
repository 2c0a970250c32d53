// How fast errors grow on the Lorenz-96 ring: at best over one cycle, and on average in the long run.
import { computeVectors, createModel, forecast, openDevice } from "gyre-da";

const model = createModel({ name: "lorenz96", size: 40, dt: 0.05, stepsPerCycle: 4 });
const device = await openDevice();

const nearRest = Array.from({ length: model.size }, (_, index) => (index === 0 ? 1 : 0));
const state = await forecast(device, model, nearRest, 100);

const singular = await computeVectors(device, model, state, { kind: "singular", rank: 3 });
console.log(`singular values ${singular.values.map((value) => value.toFixed(2)).join(", ")}`);

const lyapunov = await computeVectors(device, model, state, { kind: "lyapunov", rank: 20, tolerance: 0.05 });
const unstable = lyapunov.values.filter((exponent) => exponent > 0).length;
console.log(`leading exponent ${lyapunov.values[0].toFixed(2)}, with ${unstable} above zero`);

device.dispose();

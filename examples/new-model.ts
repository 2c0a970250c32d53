// A new model, and the singular-vector filter on it. Its tangent and adjoint are derived.
import { defineModel, field, openDevice, periodic, rk4, runExperiment } from "gyre-da";

// The Kuramoto-Sivashinsky equation: u_t = -u u_x - u_xx - u_xxxx.
const dx = 0.8;
const model = defineModel({
  grid: periodic(64),
  state: ["u"],
  tendency: ({ u }) => {
    const curvature = field(u(1).add(u(-1)).sub(u().mul(2)).div(dx ** 2));
    const fourth = curvature(1).add(curvature(-1)).sub(curvature().mul(2)).div(dx ** 2);
    const advection = u(1).sub(u(-1)).mul(u(1).add(u).add(u(-1))).div(6 * dx);
    return { u: advection.add(curvature).add(fourth).neg() };
  },
  stepper: rk4(0.05),
  stepsPerCycle: 10,
});

const device = await openDevice();
const { rmse } = await runExperiment(device, {
  model,
  cycles: 100,
  climatology: { snapshots: 40 },
  observations: { network: "random", sites: 32, std: 0.2 },
  method: { name: "svkf", rank: 24 },
});
console.log(`analysis error ${rmse.analysis.toFixed(3)}, open loop ${rmse.openLoop.toFixed(3)}`);
device.dispose();

// A new model, and the singular-vector filter on it. Its tangent and adjoint are derived.
import { defineModel, field, laplacian, openDevice, periodic, rk4, runExperiment } from "gyre-da";

// The Kuramoto-Sivashinsky equation: u_t = -u u_x - u_xx - u_xxxx.
const dx = 0.8;
const model = defineModel({
  grid: periodic(64),
  state: ["u"],
  tendency: ({ u }) => {
    const ux = u(1)
      .sub(u(-1))
      .div(2 * dx);
    const uxx = field(laplacian(u, dx));
    const speed = u(-1).add(u).add(u(1)).div(3);
    return { u: speed.mul(ux).add(uxx).add(laplacian(uxx, dx)).neg() };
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

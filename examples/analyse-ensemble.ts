// Updates an ensemble of waves from some other model with a few observations of the true wave.
import { analyseEnsemble, openDevice } from "gyre-da";

const [members, size] = [20, 200];
const wave = (phase: number, x: number): number => Math.sin(x / 8 + phase);
const values = Float64Array.from({ length: members * size }, (_, index) =>
  wave(Math.floor(index / size), index % size),
);
const observations = Array.from({ length: 20 }, (_, index) => {
  const x = 4.5 + 10 * index;
  return { x, value: wave(0.4, x), std: 0.05 };
});

const device = await openDevice();
const { innovations, variables } = await analyseEnsemble(device, {
  ensemble: { shape: [members, size], values },
  observations,
  method: "letkf",
  radius: 60,
});
device.dispose();
console.log("misfit before and after:", innovations.state.forecast.rms, innovations.state.analysis.rms);
console.log("spread before and after:", variables.state.spread.forecast, variables.state.spread.analysis);

import { Matrix, SingularValueDecomposition } from "ml-matrix";
import { expect, test } from "vitest";
import { Dynamics } from "../../src/dynamics/dynamics.ts";
import { createModel, presets } from "../../src/index.ts";
import { planObservations } from "../../src/networks/observing.ts";
import { range } from "../../src/support/arrays.ts";
import { createClimatology } from "../../src/worlds/climatology.ts";
import { useDevice } from "../support/device.ts";
import { randomMatrix, randomValues, relativeError, toHost } from "../support/numbers.ts";

const { job } = useDevice();
const ring = createModel({ name: "lorenz96", size: 20 });
const basin = createModel({ name: "qg", nx: 20, ny: 30 });
const elementOf = ({ readings }) => readings[0][0][0];
function deploy(model, settings, seed = 1, climate = new Array(model.size).fill(1)) {
  const instruments = planObservations(model, settings).deploy(seed, climate);
  return {
    instruments,
    network: (cycle) => instruments(cycle).map(elementOf),
    deviationAt: (element) => instruments(0).find((site) => elementOf(site) === element).deviation,
  };
}

test("the climatology gives the sample's deviations and its EOFs in order", () =>
  job(async (scheduler) => {
    const snapshots = randomMatrix(9, 20, 1).add(100);
    const climatology = createClimatology(new Dynamics(scheduler, ring), 9);
    const deviations = await climatology.compute(Float32Array.from(snapshots.to1DArray()));
    const root = await toHost(scheduler, climatology.root);
    const anomalies = snapshots.clone().center("column").transpose().div(Math.sqrt(8));
    expect(relativeError(deviations, snapshots.standardDeviation("column"))).toBeLessThan(1e-4);
    expect(relativeError(root.mmul(root.transpose()), anomalies.mmul(anomalies.transpose()))).toBeLessThan(
      1e-4,
    );
    const { diagonal } = new SingularValueDecomposition(anomalies);
    expect(relativeError(root.transpose().mmul(root), Matrix.diag(diagonal).pow(2))).toBeLessThan(1e-4);
  }));

test("each most variable site is the best that is far enough from those before it", () => {
  const climate = randomValues(basin.size, 2).map(Math.abs);
  const { network, deviationAt } = deploy(basin, { network: "most-variable", sites: 15 }, 1, climate);
  const place = (site) => [site % 20, Math.floor(site / 20)];
  let candidates = range(basin.size).filter((site) => place(site)[0] % 19 > 0 && place(site)[1] % 29 > 0);
  expect(network(0)).toHaveLength(15);
  for (const site of network(0)) {
    expect(climate[site]).toBe(Math.max(...candidates.map((candidate) => climate[candidate])));
    expect(deviationAt(site)).toBeCloseTo(0.1 * climate[site], 12);
    candidates = candidates.filter(
      (other) => Math.hypot(...place(other).map((value, axis) => value - place(site)[axis])) >= 4,
    );
  }
});

test("separation reaches across a periodic seam, and too many sites are refused", () => {
  const climate = range(20).map((index) => Math.abs(index - 9.6));
  expect(deploy(ring, { network: "most-variable", sites: 3 }, 1, climate).network(0)).toEqual([0, 16, 4]);
  expect(() => deploy(ring, { network: "most-variable", sites: 6 }, 1, climate)).toThrow(
    /Only 5 sites fit 4 cells apart/,
  );
});

test("a random network is drawn once a seed, off the walls", () => {
  const settings = { network: "random", sites: 18 * 28 - 5 };
  const { network, instruments } = deploy(basin, settings);
  expect(instruments(3)).toBe(instruments(4));
  expect(network(0).filter((site) => (site % 20) % 19 > 0 && site > 20 && site < 580)).toHaveLength(
    settings.sites,
  );
  expect(deploy(basin, settings, 2).network(0)).not.toEqual(network(0));
});

test("Sakov and Oke's tracks shift by 0 to 54 nodes", () => {
  const { model, observations } = presets["sakov2008-qg"].experiment;
  const { network } = deploy(createModel(model), observations);
  const offsets = new Set(range(1000).map((cycle) => network(cycle)[0]));
  expect([...offsets].sort((left, right) => left - right)).toEqual(range(55));
  expect(network(7)).toEqual(range(300).map((index) => Math.floor((index * 16641) / 300) + network(7)[0]));
});

test("listed sites are indices in the state's shape", () => {
  expect(
    deploy(basin, {
      network: "listed",
      at: [
        [2, 3],
        [28, 1],
      ],
    }).network(0),
  ).toEqual([43, 561]);
});

test("sites between nodes interpolate a plane exactly, and across a periodic seam", () => {
  const plane = (element) => 3 * (element % 20) - 2 * Math.floor(element / 20);
  const read = ({ readings: [terms] }, field) =>
    terms.reduce((total, [element, weight]) => total + weight * field(element), 0);
  const { instruments } = deploy(basin, { network: "scattered", sites: 50, moving: true, std: 1 });
  for (const site of instruments(2))
    expect(read(site, plane)).toBeCloseTo(3 * site.position[0] - 2 * site.position[1], 10);
  expect(instruments(3)[0].position).not.toEqual(instruments(2)[0].position);
  const [seam] = deploy(ring, { network: "listed", at: [[19.25]] }).instruments(0);
  expect(seam.readings).toEqual([
    [
      [19, 0.75],
      [0, 0.25],
    ],
  ]);
});

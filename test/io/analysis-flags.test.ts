/** How the flags of `gyre analyse` that name kinds and variables become settings. */
import { expect, test } from "vitest";
import { settingsOf } from "../../src/cli/analysis/flags.ts";

const settings = (flags) => settingsOf({ method: "etkf", ...flags }, String);

test.each([
  [
    { bounds: ["ice=0:1", "chl=0:", "t=:-1.5e1"] },
    { bounds: { ice: [0, 1], chl: [0, null], t: [null, -15] } },
  ],
  [
    { transform: ["chl=log:0.01"], map: ["TEMP=thetao"] },
    { transform: { chl: "log:0.01" }, map: { TEMP: "thetao" } },
  ],
  [
    { std: ["chl=20%", "0.5"], addedStd: ["0.1"] },
    { std: { chl: "20%", default: 0.5 }, addedStd: 0.1 },
  ],
  [
    { thinning: ["sst=50"], superobservations: ["25"] },
    { thinning: { sst: 50 }, superobservations: 25 },
  ],
  [
    { window: "6h", time: "20240301" },
    { window: "6h", time: "20240301" },
  ],
  [
    { window: "0.5", time: "12.25" },
    { window: 0.5, time: 12.25 },
  ],
])("%j is understood", (flags, expected) => {
  expect(settings(flags)).toMatchObject(expected);
});

test.each([
  [{ bounds: ["ice=1:0"] }, /lower bound first/],
  [{ bounds: ["ice=0,1"] }, /such as ice=0:1, not "ice=0,1"/],
  [{ bounds: ["ice=0:1", "ice=0:2"] }, /names "ice" twice/],
  [{ map: ["TEMP"] }, /such as TEMP=thetao/],
  [{ std: ["1K"] }, /a standard deviation above 0/],
  [{ method: "oi", length: 1, precomputed: true }, /not for oi/],
])("%j is refused", (flags, message) => {
  expect(() => settings(flags)).toThrow(message);
});

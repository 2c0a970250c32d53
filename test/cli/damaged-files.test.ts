import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { GYRE, ROOT, runNode, serve, useFolder } from "../support/processes.ts";

const folder = useFolder();
const DAMAGED = ["hang.nc", "bad-chunk.nc"].map((name) => join(ROOT, "test/fixtures/damaged", name));

test("the command refuses a damaged NetCDF-4 file in one line", async () => {
  writeFileSync(join(folder.path, "obs.csv"), "x,value,std\n2,0.5,0.5\n");
  const rest = "--observations obs.csv --method etkf --backend cpu --out out.nc".split(" ");
  for (const path of DAMAGED) {
    const { code, stderr } = await runNode([GYRE, "analyse", "--ensemble", path, ...rest], {
      cwd: folder.path,
    });
    expect([code, stderr]).toEqual([2, expect.stringMatching(/^error: .* is damaged: .*again\.\n$/)]);
  }
});

test("the service refuses damaged NetCDF-4 files, and then accepts a healthy one", async () => {
  const service = await serve(join(folder.path, "jobs"));
  const submit = async (bytes) => {
    const response = await fetch(`${service.url}/analyses`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({
        method: "etkf",
        ensemble: [{ name: "e.nc", base64: Buffer.from(bytes).toString("base64") }],
        observations: [{ x: 2, value: 0.5, std: 0.5 }],
      }),
    });
    return [response.status, await response.text()];
  };
  try {
    const [hang, badChunk] = DAMAGED.map((path) => readFileSync(path));
    for (const bytes of [hang, badChunk])
      expect(await submit(bytes)).toEqual([422, expect.stringContaining("e.nc is damaged")]);
    expect(await submit(hang.with(2072, badChunk[2072]))).toEqual([202, expect.any(String)]);
  } finally {
    await service.stop("SIGTERM");
  }
});

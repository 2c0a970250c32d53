/** If GYRE_TEST_SHADERS names a folder, this saves there every shader that the tests compile, for naga to check. */
import { createHash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Pipelines } from "../../src/backend/webgpu/pipelines.ts";

const folder = process.env.GYRE_TEST_SHADERS;
const { create } = Pipelines.prototype;

// A worker keeps its modules from file to file, but runs this one again.
if (folder && !create.saves) {
  mkdirSync(folder, { recursive: true });
  const saving = async function (code, bindings, family) {
    const pipeline = await create.call(this, code, bindings, family);
    const digest = createHash("sha256").update(code).digest("hex").slice(0, 16);
    writeFileSync(join(folder, `${family.replaceAll(" ", "-")}-${digest}.wgsl`), code);
    return pipeline;
  };
  Pipelines.prototype.create = Object.assign(saving, { saves: true });
}

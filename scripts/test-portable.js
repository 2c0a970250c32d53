// Checks the kernels on two more implementations of WebGPU, both from conda-forge. The kernels for hardware run on a
// current Vulkan driver, and naga, the compiler of Firefox and Deno, compiles every shader that the tests have saved.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const prefix = resolve(process.env.GYRE_TEST_PROGRAMS ?? ".setup/programs");
const shaders = resolve(process.env.GYRE_TEST_SHADERS ?? ".setup/shaders");
const [deno, drivers] = [join(prefix, "bin/deno"), join(prefix, "share/vulkan/icd.d")];

function run(command, args, env = {}) {
  const { status, error } = spawnSync(command, args, { stdio: "inherit", env: { ...process.env, ...env } });
  if (error)
    console.error(
      `error: ${command} could not be started (${error.code}). Install it, and put it on the PATH.`,
    );
  if (status !== 0) process.exit(status ?? 1);
}

run(process.execPath, ["scripts/setup.js"]);
if (!existsSync(deno) || !existsSync(drivers)) {
  const packages = ["deno>=2.8", "mesa-lavapipe>=25", "libvulkan-loader"];
  run("micromamba", [
    "create",
    "--yes",
    "--quiet",
    "--prefix",
    prefix,
    "--override-channels",
    "--channel",
    "conda-forge",
    ...packages,
  ]);
}

const env = {
  VK_DRIVER_FILES: join(
    drivers,
    readdirSync(drivers).find((name) => name.startsWith("lvp_icd")),
  ),
  // Mesa complains on every start if this is not set.
  XDG_RUNTIME_DIR: process.env.XDG_RUNTIME_DIR ?? tmpdir(),
  DENO_WEBGPU_BACKEND: "vulkan",
  DENO_NO_UPDATE_CHECK: "1",
  GYRE_TEST_DENO: deno,
  GYRE_TEST_SHADERS: shaders,
};
run(
  process.execPath,
  ["node_modules/vitest/vitest.mjs", "run", "--project=vulkan", ...process.argv.slice(2)],
  env,
);
run(
  deno,
  ["run", "--no-config", "--unstable-webgpu", "--allow-read", "scripts/compile-with-naga.js", shaders],
  env,
);

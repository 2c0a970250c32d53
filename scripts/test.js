// Runs the test suite, or with --quick the short one. Any other arguments go to Vitest.
import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const node = (args, options) => spawnSync(process.execPath, args, { stdio: "inherit", ...options });

/** A child process looks, because a graphics driver that has been loaded can hang or crash its process at exit. */
function hasAdapter() {
  const search = `import { listAdapters } from "./dist/src/backend/open.node.js";
    process.exit((await listAdapters()).length > 0 ? 0 : 1);`;
  return node(["--input-type=module", "--eval", search], { stdio: "ignore" }).status === 0;
}

if (node(["scripts/setup.js"]).status !== 0) process.exit(1);
const { INSTALL_ADVICE } = await import("../dist/src/backend/webgpu/adapters.node.js");
const isComplete = hasAdapter();
if (!isComplete && !["", "0", "false"].includes(process.env.CI ?? "")) {
  console.error(`error: No WebGPU adapter was found, and under CI every test must run. ${INSTALL_ADVICE}`);
  process.exit(1);
}

const suite = process.argv.includes("--quick") ? "quick" : "test";
const own = process.argv.slice(2).filter((word) => word !== "--quick");
const projects = isComplete ? ["*"] : ["once", "cpu*"];
const choice = own.some((word) => word.startsWith("--project"))
  ? []
  : projects.map((name) => `--project=${suite}:${name}`);
const { status } = node(["node_modules/vitest/vitest.mjs", "run", ...choice, ...own], {
  env: { ...process.env, GYRE_TEST_NO_ADAPTER: isComplete ? "" : "yes" },
});
if (!isComplete) {
  console.log(
    "NOT RUN: the WebGPU tests, because no WebGPU adapter was found. They check the shaders, in the kernels for\n" +
      "software and for hardware, and the commands that open an adapter. The tests on the cpu back end did run.\n" +
      `To get an adapter: ${INSTALL_ADVICE}`,
  );
}
process.exitCode = status ?? 1;

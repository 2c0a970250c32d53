import type { Command } from "commander";
import { type AdapterReport, listAdapters, openDevice } from "../../backend/open.node.ts";
import { INSTALL_ADVICE } from "../../backend/webgpu/adapters.node.ts";
import { verifyModel } from "../../experiment/verify.ts";
import { defaultCacheDirectory } from "../../io/disk-cache.node.ts";
import { createModel } from "../../models/catalogue.ts";
import { messageOf } from "../../support/errors.ts";
import { formatBytes } from "../../support/words.ts";
import { formatTable, printResult } from "../shell.ts";

interface Diagnosis extends AdapterReport {
  readonly works: boolean;
  readonly problem?: string;
}

export function addDoctor(program: Command): void {
  program
    .command("doctor")
    .description("list this machine's WebGPU adapters and limits, and try each")
    .option("--json", "print one JSON object")
    .action(async (flags: { json?: boolean }) => {
      const adapters: Diagnosis[] = [];
      for (const [index, report] of (await listAdapters()).entries()) {
        const problem = await tryAdapter(index).catch(messageOf);
        adapters.push({ ...report, works: problem === undefined, problem });
      }
      const system = {
        node: process.version,
        platform: `${process.platform} ${process.arch}`,
        cache: defaultCacheDirectory(),
      };
      const advice = adviceFor(adapters);
      printResult(flags, { ...system, adapters, advice }, () =>
        [
          `Node ${system.node} on ${system.platform}; spin-ups are cached in ${system.cache}`,
          ...adapters.map(describe),
          advice,
        ]
          .filter(Boolean)
          .join("\n\n"),
      );
      if (!adapters.some(({ works }) => works)) process.exitCode = 1;
    });
}

/** Gives what is wrong, if anything. */
async function tryAdapter(index: number): Promise<string | undefined> {
  const device = await openDevice({ adapter: String(index) });
  try {
    const state = [1.509, -1.531, 25.46];
    const { passed } = await verifyModel(device, createModel({ name: "lorenz63", stepsPerCycle: 2 }), {
      state,
    });
    return passed ? undefined : "it computes wrong results; update its driver";
  } finally {
    device.dispose();
  }
}

function adviceFor(adapters: readonly Diagnosis[]): string | undefined {
  if (!adapters.some(({ works }) => works)) return `No working WebGPU adapter was found. ${INSTALL_ADVICE}`;
  if (!adapters[0].works) return "The default adapter does not work. Choose another with --adapter.";
  if (adapters[0].kind === "hardware") return undefined;
  return "No GPU was found, so kernels run on the CPU. If this machine has one, install or update its driver (on Linux, Vulkan's).";
}

function describe({ name, kind, driver, description, limits, problem }: Diagnosis, index: number): string {
  const rows = [
    ["kind", kind],
    ["driver", `${driver} (${description})`],
    ["largest buffer", formatBytes(limits.maxBufferSize)],
    ["largest binding", formatBytes(limits.maxStorageBufferBindingSize)],
    ["buffers in a kernel", `${limits.maxStorageBuffersPerShaderStage}`],
    ["workgroups in a dispatch", `${limits.maxComputeWorkgroupsPerDimension}`],
    ["self-test", problem ? `FAILED: ${problem}` : "passed"],
  ];
  return `Adapter ${index}: ${name}${index === 0 ? " (the default)" : ""}\n${formatTable(rows, "  ")}`;
}

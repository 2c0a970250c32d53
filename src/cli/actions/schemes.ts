import { z } from "zod";
import { provenance } from "../../backend/backend.ts";
import { SCHEME_PROBLEMS } from "../../benchmark/scheme-problems.ts";
import { compareSchemes, type SchemeComparison } from "../../benchmark/schemes.ts";
import { checkOutput, writeAtomically } from "../../io/files.node.ts";
import { choose, parseSettings, wholeNumber } from "../../support/settings.ts";
import { formatNumber } from "../../support/words.ts";
import type { JobFlags } from "../device-options.ts";
import { requireFormat } from "../outputs.ts";
import { describeDevice, printResult } from "../shell.ts";
import { formatTable } from "../text.ts";
import { withDevice } from "../with-device.ts";

interface Flags extends JobFlags {
  readonly problem?: string[];
  readonly members?: number;
  readonly report?: string;
  readonly force?: boolean;
}

const SETTINGS = z.strictObject({ members: wholeNumber(1, 2048).default(8) });

export async function showSchemes(flags: Flags): Promise<void> {
  const { problem = Object.keys(SCHEME_PROBLEMS), report } = flags;
  const problems = [...new Set(problem)].map(
    (name) => [name, choose(SCHEME_PROBLEMS, name, "--problem")] as const,
  );
  const { members } = parseSettings(SETTINGS, { members: flags.members }, (key) => `--${key}`);
  if (report !== undefined) {
    requireFormat(report, ["html"], "--report");
    await checkOutput(report, `--report ${report}`, flags.force ?? false);
  }
  await withDevice(flags, async (device, job, bar) => {
    const comparisons = await compareSchemes(device, problems, members, job);
    bar.close();
    if (report !== undefined) {
      const { schemesReport } = await import("../../report/schemes-report.ts");
      await writeAtomically(report, Buffer.from(schemesReport(comparisons, describeDevice(device), members)));
    }
    printResult(flags, { ...provenance(device), members, problems: comparisons, report }, () =>
      [...comparisons.map(describe), ...(report === undefined ? [] : [`Wrote ${report}.`])].join("\n\n"),
    );
  });
}

function describe({ title, measure, results }: SchemeComparison): string {
  const rows = results.map(({ scheme, resolution, steps, error, seconds, hasAdjoint }) => [
    scheme,
    resolution,
    `${steps}`,
    formatNumber(error),
    formatNumber(1000 * seconds),
    hasAdjoint ? "yes" : "no",
  ]);
  return `${title}. ${measure}\n${formatTable([["scheme", "resolution", "steps", "error", "ms a member", "adjoint"], ...rows])}`;
}

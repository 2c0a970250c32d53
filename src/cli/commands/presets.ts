import type { Command } from "commander";
import { stringify } from "yaml";
import { presets } from "../../config/presets.ts";
import { choose } from "../../support/settings.ts";
import { printResult } from "../shell.ts";

export function addPresets(program: Command): void {
  program
    .command("presets")
    .description("list the built-in experiments, or print one as a config to edit")
    .argument("[name]", "the preset to print")
    .option("--json", "print one JSON object")
    .action((name: string | undefined, flags: { json?: boolean }) => {
      if (name !== undefined) {
        const { description, citation, experiment } = choose(presets, name, "preset");
        printResult(
          flags,
          experiment,
          () => `# ${description}\n# ${citation}\n${stringify(experiment).trimEnd()}`,
        );
        return;
      }
      const list = Object.entries(presets).map(([key, preset]) => ({ name: key, ...preset }));
      const describe = ({ name: key, description, citation, expectedRmse }: (typeof list)[number]): string =>
        `${key}\n  ${description}\n  ${citation}${expectedRmse ? `; analysis RMSE ${expectedRmse.join(" to ")}` : ""}`;
      printResult(flags, { presets: list }, () => list.map(describe).join("\n"));
    });
}

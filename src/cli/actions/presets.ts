import { stringify } from "yaml";
import { presets } from "../../config/presets.ts";
import { choose } from "../../support/settings.ts";
import { printResult } from "../shell.ts";

export function showPresets(name: string | undefined, flags: { json?: boolean }): void {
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
}

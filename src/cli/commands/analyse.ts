import type { Command } from "commander";
import { addDeviceOptions, collect, lazily, numberOption, onlyOne } from "../flags.ts";

export function addAnalyse(program: Command): void {
  const command = program
    .command("analyse")
    .alias("analyze")
    .description("update an ensemble, or one state, from any model with one table of observations");
  addDeviceOptions(command)
    .option("--ensemble <file...>", ".npy or NetCDF: one file with all members, or one for each")
    .option("--background <file>", "in its place, a single state for 3dvar, oi, cressman or enoi", onlyOne)
    .option("--static-ensemble <file...>", "enoi: the states whose scatter gives the background's covariance")
    .requiredOption("--observations <file>", "a table with the state's coordinates, value and std", onlyOne)
    .requiredOption("--method <name>", "such as etkf, letkf, enkf, denkf, eakf, 3dvar, oi, cressman or enoi")
    .requiredOption(
      "--out <file>",
      "the analysis, in the input's format; a folder gets a file for each input",
    )
    .option("--force", "overwrite the output")
    .option("--variable <name>", "what to update; repeatable (default: every field that varies)", collect)
    .option("--member-dim <name>", "the dimension that counts the members")
    .option("--mask <name>", "a variable that is 0 on land; repeatable", collect)
    .option("--periodic <name>", "a dimension that wraps round; repeatable", collect)
    .option(
      "--radius <distance>",
      "localize: km on latitude and longitude, else cells; or KIND=DISTANCE, repeated",
      collect,
    )
    .option("--taper <name>", "gaspari-cohn (the default) or uniform")
    .option(
      "--inflation <factor>",
      "multiply the anomalies after the analysis; or adaptive, or adaptive-field",
    )
    .option("--inflation-in <file>", "go on from the adaptive inflation that the last call wrote", onlyOne)
    .option("--inflation-out <file>", "write the adaptive inflation for the next call, as NetCDF", onlyOne)
    .option("--inflation-start <factor>", "where it starts without --inflation-in (default: 1)", numberOption)
    .option(
      "--inflation-drift <deviation>",
      "how fast it adapts (default: 0.1, or 1 in a first call of adaptive)",
      numberOption,
    )
    .option("--prior-inflation <factor>", "multiply them before it", numberOption)
    .option("--relaxation <weight>", "relax the spread this far back to the prior's", numberOption)
    .option("--rotate", "mix the members at random, keeping mean and covariance")
    .option(
      "--background-std <deviation>",
      "3dvar, oi: the background's error, or VARIABLE=DEVIATION, repeated (default: estimated)",
      collect,
    )
    .option(
      "--background-scale <factor>",
      "enoi: multiply the static ensemble's covariance (default: 1)",
      numberOption,
    )
    .option("--length <distance>", "3dvar, oi: the scale of its Gaussian correlation", numberOption)
    .option("--smoothness <nu>", "make that a Matérn correlation: 0.5, 1.5 or 2.5", numberOption)
    .option("--power <p>", "3dvar: make it exp(-(r / length)^p), for p up to 2", numberOption)
    .option("--iterations <count>", "3dvar: the most (default: 300)", numberOption)
    .option(
      "--tolerance <share>",
      "3dvar: stop when the gradient has shrunk so far (default: 1e-6)",
      numberOption,
    )
    .option("--outer-loops <count>", "3dvar: start again so many times in all (default: 1)", numberOption)
    .option("--quality-control", "3dvar: let gross errors lose their weight")
    .option("--neighbours <count>", "oi: the most observations for a node (default: 50)", numberOption)
    .option(
      "--leave-one-out <deviations>",
      "oi: reject observations this far from their neighbours' analysis",
      numberOption,
    )
    .option("--passes <count>", "cressman: each with half the radius (default: 1)", numberOption)
    .option(
      "--background-weight <weight>",
      "cressman: added to the sum of the weights (default: 0)",
      numberOption,
    )
    .option("--blacklist <name>", "a station, kind or variable to leave out; repeatable", collect)
    .option("--drop-duplicates", "keep one of the observations that agree in variable, place and value")
    .option(
      "--thinning <distance>",
      "keep observations of one kind this far apart, the best first",
      numberOption,
    )
    .option("--background-check <deviations>", "reject observations this far from the ensemble", numberOption)
    .option(
      "--fill-value <value>",
      "a further number or word that means missing in the table; repeatable",
      collect,
    )
    .option("--seed <number>", "for enkf and --rotate (default: 1)", numberOption)
    .option("--set <key=value>", "give a method's setting that has no flag, as YAML; repeatable", collect)
    .action(lazily(async () => (await import("../actions/analyse.ts")).analyse));
}

import type { Command } from "commander";
import { addDeviceOptions, collect, lazily, numberOption, onlyOne } from "../flags.ts";

export function addAnalyse(program: Command): void {
  const command = program
    .command("analyse")
    .alias("analyze")
    .description("update an ensemble, or one state, from any model with one set of observations");
  addDeviceOptions(command)
    .option("--ensemble <file...>", ".npy, NetCDF or Zarr: one file with all members, or one for each")
    .option("--background <file>", "in its place, a single state for 3dvar, oi, cressman or enoi", onlyOne)
    .option("--static-ensemble <file...>", "enoi: the states whose scatter gives the background's covariance")
    .requiredOption(
      "--observations <file...>",
      "tables with the state's coordinates, value and std; or Argo, CF, satellite, DART, IODA or ROMS files",
    )
    .requiredOption("--method <name>", "such as etkf, letkf, enkf, denkf, eakf, 3dvar, oi, cressman or enoi")
    .requiredOption(
      "--out <file>",
      "the analysis, in the input's format or as .zarr; a folder gets a file for each input",
    )
    .option("--force", "overwrite the output")
    .option(
      "--feedback <file>",
      "write a CSV row for each observation: its fate, and the members' mean and spread",
      onlyOne,
    )
    .option("--report <file>", "draw the innovations as an HTML page", onlyOne)
    .optionsGroup("The state:")
    .option("--grid <file>", "the coordinates, masks or depths that the members' files lack", onlyOne)
    .option("--variable <name>", "what to update; repeatable (default: every field that varies)", collect)
    .option("--member-dim <name>", "the dimension that counts the members")
    .option("--mask <name>", "a variable that is 0 on land; repeatable", collect)
    .option("--periodic <name>", "a dimension that wraps round; repeatable", collect)
    .option("--bounds <VAR=LO:HI>", "keep a variable within these; either may be empty; repeatable", collect)
    .option("--transform <VAR=NAME>", "analyse its log or its logit; repeatable", collect)
    .optionsGroup("Localization:")
    .option(
      "--radius <distance>",
      "localize: km on latitude and longitude, else cells; or KIND=DISTANCE, repeated",
      collect,
    )
    .option("--radius-unit <unit>", "of all horizontal distances: cells, coordinates, or a unit such as m")
    .option(
      "--vertical-radius <distance>",
      "localize in depth or height too; or KIND=DISTANCE, repeated",
      collect,
    )
    .option("--vertical-unit <unit>", "levels (the default), scale-heights, or a unit such as m or hPa")
    .option("--updates <KIND=VAR,...>", "the only variables that a kind may change; repeatable", collect)
    .option("--taper <name>", "gaspari-cohn (the default) or uniform")
    .optionsGroup("The method:")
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
    .option("--seed <number>", "for enkf, --rotate and --withhold (default: 1)", numberOption)
    .option("--set <key=value>", "give a method's setting that has no flag, as YAML; repeatable", collect)
    .optionsGroup("The observations:")
    .option("--map <NAME=VAR>", "the variable that observations of this name measure; repeatable", collect)
    .option(
      "--std <deviation>",
      "the error of those that bring none, or a percentage; or KIND=..., repeated",
      collect,
    )
    .option("--added-std <deviation>", "a further error for all, in the same form, added in squares", collect)
    .option("--precomputed", "take the members' predictions from the files, as from columns member_1...")
    .option("--footprints <file>", "a table of weights, for observations that sum over many nodes", onlyOne)
    .option("--window <span>", "use only those within a span centred on the state's time, such as 6h")
    .option("--time <date>", "the centre of the window, if the state's file lacks it")
    .option("--blacklist <name>", "a station, kind or variable to leave out; repeatable", collect)
    .option("--drop-duplicates", "keep one of the observations that agree in variable, place and value")
    .option(
      "--thinning <distance>",
      "keep observations of one kind this far apart, the best first; or KIND=DISTANCE, repeated",
      collect,
    )
    .option(
      "--superobservations <distance>",
      "average each kind in boxes this wide; or KIND=DISTANCE, repeated",
      collect,
    )
    .option("--background-check <deviations>", "reject observations this far from the ensemble", numberOption)
    .option(
      "--fill-value <value>",
      "a further number or word that means missing in the table; repeatable",
      collect,
    )
    .option("--withhold <fraction>", "keep this share back, and score the analysis against it", numberOption)
    .option("--allow-empty", "if none can be used, write the members as they were instead of failing")
    .optionsGroup("Large analyses (--memory sets their budget, by default 2GB):")
    .option(
      "--tiles <count>",
      "cut the state into at least so many, and keep them on disk to resume from",
      numberOption,
    )
    .option("--shard <i/n>", 'solve only every n-th tile; "slurm" takes i and n from a job array')
    .option("--queue <address>", "hand the tiles to workers through Redis, as in redis://localhost:6379")
    .option("--name <name>", "of the queue", "gyre")
    .action(lazily(async () => (await import("../actions/analyse.ts")).analyse));
}

/** Makes the files in which the command line saves a report's figures. */
import { RunError } from "../support/errors.ts";
import type { Figure } from "./figure.ts";
import { figureCsv, figureSvg, fileStemOf, PNG_SCALE } from "./figure-files.ts";

export const PICTURE_FORMATS = { svg: "svg", png: "png" } as const;
export type PictureFormat = keyof typeof PICTURE_FORMATS;

/** Returns each file's contents under its name: a picture in each of the formats, and the data as CSV. */
export async function figureFiles(
  figures: readonly Figure[],
  formats: readonly PictureFormat[],
): Promise<Map<string, Uint8Array>> {
  const rasterize = formats.includes("png") ? await loadRasterizer() : undefined;
  const files = new Map<string, Uint8Array>();
  for (const [index, figure] of figures.entries()) {
    const [stem, svg] = [fileStemOf(figure, index), figureSvg(figure)];
    if (formats.includes("svg")) files.set(`${stem}.svg`, Buffer.from(svg));
    if (rasterize) files.set(`${stem}.png`, rasterize(svg));
    files.set(`${stem}.csv`, Buffer.from(figureCsv(figure)));
  }
  return files;
}

async function loadRasterizer(): Promise<(svg: string) => Uint8Array> {
  const { Resvg } = await import("@resvg/resvg-js").catch(() => {
    throw new RunError(
      "PNG needs the package @resvg/resvg-js, whose binary did not load on this machine. Install Gyre again with its optional dependencies, or give --figure-format svg.",
    );
  });
  // Without a font, resvg leaves out all text and says nothing.
  const letter = '<svg xmlns="http://www.w3.org/2000/svg" width="16" height="16"><text y="14">M</text></svg>';
  if (!new Resvg(letter).render().pixels.some(Boolean)) {
    throw new RunError(
      "PNG needs a font, and this machine has none. Install one, such as Debian's fonts-dejavu-core, or give --figure-format svg.",
    );
  }
  return (svg) => new Resvg(svg, { fitTo: { mode: "zoom", value: PNG_SCALE } }).render().asPng();
}

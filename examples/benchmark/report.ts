// Shows the report that `gyre report` draws. Its modules are not part of the library's promised surface.
import { benchmarkContent } from "../../dist/src/report/benchmark-report.js";
import type { Measured } from "../../dist/src/report/benchmark-series.js";
import type { Figure } from "../../dist/src/report/figure.js";
import { figureCsv, figureSvg, fileStemOf, PNG_SCALE } from "../../dist/src/report/figure-files.js";
import { figuresIn, html, STYLE } from "../../dist/src/report/page.js";
import { download, rasterize } from "./downloads.ts";

export type { Measured };

document.head.prepend(Object.assign(document.createElement("style"), { textContent: STYLE }));

const svgOf = (figure: Figure): Blob => new Blob([figureSvg(figure)], { type: "image/svg+xml" });

const FORMATS: Record<string, (figure: Figure) => Promise<Blob>> = {
  SVG: async (figure) => svgOf(figure),
  PNG: (figure) => rasterize(svgOf(figure), PNG_SCALE),
  CSV: async (figure) => new Blob([figureCsv(figure)], { type: "text/csv" }),
};

export function showReport(
  place: HTMLElement,
  reports: readonly Measured[],
  onError: (error: unknown) => void,
): void {
  const content = benchmarkContent(reports);
  // The template escapes all text that comes from a file.
  place.innerHTML = html`${content}`.text;
  const frames = place.querySelectorAll("figure:has(svg)");
  for (const [index, figure] of figuresIn(content).entries()) {
    const buttons = Object.assign(document.createElement("div"), { className: "buttons" });
    for (const [format, contentsOf] of Object.entries(FORMATS)) {
      const button = Object.assign(document.createElement("button"), { textContent: format });
      const name = `${fileStemOf(figure, index)}.${format.toLowerCase()}`;
      button.ariaLabel = `Save ${figure.section}: ${figure.title} as ${format}`;
      button.onclick = () => contentsOf(figure).then((contents) => download(name, contents), onError);
      buttons.append(button);
    }
    frames[index].append(buttons);
  }
}

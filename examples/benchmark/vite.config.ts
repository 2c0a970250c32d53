import { defineConfig } from "vite";

export default defineConfig({
  // The ocean's page names its dependencies for the same reason: one that Vite finds late fails the requests under way.
  optimizeDeps: { noDiscovery: true, include: ["@observablehq/plot", "ml-matrix", "wabt", "zod"] },
  // Relative paths let the built page be served from any folder.
  base: "./",
});

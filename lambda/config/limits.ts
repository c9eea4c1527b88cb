/** Bounds on what callers can send, each well above what real identity providers do. See docs/reference/security.md. */
export const LIMITS = {
  bodyBytes: 1024 * 1024,
  parameterLength: 4096,
  parameterCount: 100,
  jsonDepth: 32,
  jsonValues: 50_000,
  inflatedBytes: 256 * 1024,
  xmlDepth: 64,
  xmlElements: 20_000,
  attributeNames: 500,
  attributeValues: 5_000,
  subjectLength: 1024,
  metadataBytes: 4 * 1024 * 1024,
  upstreamBodyBytes: 1024 * 1024,
  upstreamTimeoutMs: 4_000,
} as const;

/** How far another party's clock may differ from ours (saml2int SDP-G01 asks for three to five minutes). */
export const CLOCK_SKEW_MS = 3 * 60_000;

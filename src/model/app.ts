export const APP_PORT = 5985;
export const INTAKE_PORT = 8126;
export const OTLP_PORT = 4318;

export interface App {
  /** `host`, `container` or `alpine`. */
  type: string;
  runtime: string | null;
  /** The app's path on port 5985. */
  url: string;
}

/** A fault in what the runner was given or where it runs, with a message meant for the person who started it. */
export class RunnerError extends Error {
  override name = 'RunnerError';
}

/** Something that AWS would run and the runner cannot. In a user's own resource, that is a reason to skip it. */
export class Unsupported extends RunnerError {}

export const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));

export const codeOf = (error: unknown) => (error as NodeJS.ErrnoException).code;

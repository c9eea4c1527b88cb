// What follows from an app's settings. It is apart from the schema, which the token routes need not load.
import type { AppSettings } from './app.ts';

/** Otherwise it is a machine client, and has no sessions. */
export const signsPeopleIn = ({ origins, redirectUris }: AppSettings) => origins.length + redirectUris.length > 0;

export const audiencesOf = ({ audience, otherAudiences }: AppSettings) => [...new Set([audience, ...otherAudiences])];

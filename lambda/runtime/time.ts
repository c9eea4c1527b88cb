export const isoTime = (time: number) => new Date(time).toISOString();

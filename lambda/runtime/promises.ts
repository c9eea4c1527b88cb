/**
 * Like `Promise.all`, but waits for all to settle before it throws: Lambda freezes whatever is still under way when a
 * handler returns, and a write thawed during some later request could undo newer work.
 */
export async function allSettledOrThrow<const Work extends readonly unknown[]>(work: Work) {
  await Promise.allSettled(work);
  return Promise.all(work);
}

const AT_ONCE = 25;

export async function inBatches<Item, Result>(items: Item[], work: (item: Item) => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  for (let at = 0; at < items.length; at += AT_ONCE)
    results.push(...(await allSettledOrThrow(items.slice(at, at + AT_ONCE).map(work))));
  return results;
}

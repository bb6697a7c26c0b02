import { setTimeout as sleep } from 'node:timers/promises';

const GIVE_UP_MS = 120_000;

/** Retries conflicts on the schedule of the driver's `withTransaction`, for the ORMs that leave it to the app. */
export async function retrying<T>(
  isConflict: (error: unknown) => boolean,
  work: () => Promise<T>,
): Promise<T> {
  const deadline = performance.now() + GIVE_UP_MS;
  for (let attempt = 0; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      if (!isConflict(error) || performance.now() > deadline) throw error;
      await sleep(Math.random() * Math.min(5 * 1.5 ** attempt, 500));
    }
  }
}

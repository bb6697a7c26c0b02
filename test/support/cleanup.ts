type Cleanup = () => Promise<unknown>;

const forFile: Cleanup[] = [];
let forTest: Cleanup[] | undefined;

/** Runs `cleanup` after the current test or, when called from `beforeAll`, after the file. */
export function defer(cleanup: Cleanup): void {
  (forTest ?? forFile).push(cleanup);
}

async function unwind(cleanups: Cleanup[]) {
  const errors: unknown[] = [];
  for (const cleanup of cleanups.toReversed()) await cleanup().catch((error) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}

beforeEach(() => {
  forTest = [];
});

afterEach(async () => {
  const cleanups = forTest ?? [];
  forTest = undefined;
  await unwind(cleanups);
});

afterAll(() => unwind(forFile));

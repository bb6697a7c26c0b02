import { DryMongoBinary, MongoBinary } from 'mongodb-memory-server';
import { MongoBinaryDownloadUrl } from 'mongodb-memory-server-core/lib/util/MongoBinaryDownloadUrl';

const PROBE_TIMEOUT_MS = 5000;

/** The mongod that mongodb-memory-server downloaded earlier, if there is one. */
export async function cachedDownload(cache: string): Promise<string | undefined> {
  return DryMongoBinary.locateBinary(await DryMongoBinary.generateOptions({ downloadDir: cache }));
}

/** Has mongodb-memory-server download its default mongod. */
export async function download(cache: string): Promise<string> {
  const options = await DryMongoBinary.generateOptions({ downloadDir: cache });
  await probe(await new MongoBinaryDownloadUrl(options).getDownloadUrl());
  // The downloader checks certificates only when this is set.
  process.env.npm_config_strict_ssl ??= 'true';
  return MongoBinary.getPath({ downloadDir: cache });
}

/** Fails fast on a closed network, where the downloader would wait and retry for minutes. */
async function probe(url: string): Promise<void> {
  if (Object.entries(process.env).some(([name, value]) => value && isProxySetting(name))) {
    // fetch ignores proxies, so only the downloader can tell. It gets one attempt.
    process.env.MONGOMS_MAX_RETRIES ??= '1';
    return;
  }
  try {
    await fetch(url, { method: 'HEAD', signal: AbortSignal.timeout(PROBE_TIMEOUT_MS) });
  } catch (cause) {
    throw new Error(`cannot reach ${new URL(url).host}`, { cause });
  }
}

function isProxySetting(name: string): boolean {
  return /^(https?_proxy|npm_config_(https[-_])?proxy)$/i.test(name);
}

// The process of one contender: it connects, says so, and answers each job with its outcome.
import { type ContenderName, contenders } from '../contenders';
import { type Job, runClients } from './clients';
import { profiled } from './profile';

async function serve(name: ContenderName, uri: string): Promise<void> {
  const open = await contenders[name].load();
  const operations = await open(uri);
  // tsx turns them on, which would tax the contenders that meet many conflicts with slow stack traces.
  process.setSourceMapsEnabled(false);

  process.on('message', async (job: Job) => {
    const run = () => runClients(operations, job);
    process.send?.(await (job.profile ? profiled(job.profile, run) : run()));
  });
  process.send?.('ready');
}

process.on('disconnect', () => process.exit());
void serve(process.argv[2] as ContenderName, process.argv[3] as string);

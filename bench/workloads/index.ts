import { auditWorkloads } from './audit';
import { bulkWorkloads } from './bulk';
import { inviteWorkloads } from './invite';
import { singleWorkloads } from './single';
import type { Workload } from './types';
import { untiedWorkloads } from './untied';

/** Every workload, in the order of a run. */
export function allWorkloads(settings: { scale: number; seconds: number }): Workload[] {
  const scale = (count: number) => Math.ceil(count * settings.scale);
  return [
    ...untiedWorkloads(scale),
    ...inviteWorkloads(scale),
    ...singleWorkloads(scale),
    ...bulkWorkloads(scale),
    ...auditWorkloads(scale, settings.seconds),
  ];
}

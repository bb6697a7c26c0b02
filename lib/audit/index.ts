export type { AuditOptions, AuditProgress } from './arguments';
export type { Problem, ProblemKind } from './problem';
export { repair, type RepairOptions, type RepairResult } from './repair';
export { verify, type VerifyOptions, type VerifyResult } from './verify';

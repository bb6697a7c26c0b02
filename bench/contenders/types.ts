export interface Invitation {
  event: string;
  user: string;
}

export interface EventData {
  id: string;
  title: string;
  guests: string[];
}

/** How far a pass over the users got, and how many wrong `events` lists it saw. */
export interface Pass {
  /** Absent when it went through all of them. */
  stoppedAfter?: number;
  problems?: number;
}

/** What an app is asked to do. Ids are hex strings, as they would arrive in a request. */
export interface Operations {
  read(input: { event: string }): Promise<unknown>;
  rename(input: { event: string; title: string }): Promise<unknown>;
  loadAndRename(input: { event: string; title: string }): Promise<unknown>;
  invite(input: Invitation): Promise<unknown>;
  loadAndInvite(input: Invitation): Promise<unknown>;
  removeGuest(input: Invitation): Promise<unknown>;
  createEvent(input: EventData): Promise<unknown>;
  deleteEvent(input: { event: string }): Promise<unknown>;
  insertEvents(input: { events: EventData[] }): Promise<unknown>;
  deleteEvents(input: { title: string }): Promise<unknown>;
  deleteUser(input: { user: string }): Promise<unknown>;
  addCategory(input: { user: string; name: string }): Promise<unknown>;
  comment(input: { id: string; post: string }): Promise<unknown>;
  verify(input: { loopSeconds: number }): Promise<Pass>;
  backfill(input: { loopSeconds: number }): Promise<Pass>;
}

export type Request = {
  [Name in keyof Operations]: { operation: Name; input: Parameters<Operations[Name]>[0] };
}[keyof Operations];

export type Open = (uri: string) => Promise<Partial<Operations>>;

/** How a contender stores the link between an event and a user. */
export interface Layout {
  /** A guest is `{ user, confirmed }`, not a bare id. */
  entries: boolean;
  /** A user lists their events. */
  inverse: boolean;
}

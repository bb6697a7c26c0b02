import { Mongoose, Schema } from 'mongoose';
import { saveGraph, ties, withoutTies } from 'mongoose-ties';
import { servers, uriOf } from '../support';
import { defer } from '../support/cleanup';
import { database, errorOf, newId, ref } from '../support/database';

describe.each(servers)('saveGraph on a %s', (kind) => {
  const db = database(kind);
  let log: string[];
  let beforeSave: ((doc: any) => unknown) | undefined;
  const logged = (definition) =>
    new Schema({ name: { type: String, required: true, unique: true }, ...definition })
      .pre('save', async function (this: any) {
        log.push(`pre ${this.name}`);
        await beforeSave?.(this);
      })
      .post('save', (doc: any) => void log.push(`post ${doc.name}`));
  const Project = db.model(
    'Project',
    logged({
      tasks: [ref('Task')],
      lead: ref('Task', { onDelete: 'nullify' }),
      steps: [{ owner: ref('Person') }],
    }),
  );
  const Task = db.model('Task', logged({ project: ref('Project', { inverse: 'tasks' }), notes: [String] }));
  const person = logged({ visits: Number });
  person.virtual('projects', { ref: 'Project', localField: '_id', foreignField: 'steps.owner' });
  const Person = db.model('Person', person);
  beforeEach(() => {
    [log, beforeSave] = [[], undefined];
  });

  function newGraph() {
    const project = new Project({ name: 'Site', steps: [{ owner: new Person({ name: 'Ada' }) }] });
    const tasks = ['Plan', 'Build'].map((name) => new Task({ name, project }));
    project.set({ tasks, lead: tasks[0] });
    return { project, plan: tasks[0], build: tasks[1] };
  }
  async function loadedGraph() {
    const { _id } = await saveGraph(newGraph().project);
    log = [];
    return Project.findById(_id).populate('tasks steps.owner');
  }
  const storedNames = async (model) => (await db.stored(model)).map(({ name }) => name);

  test('stores new documents that refer to each other, with every pre hook before any post hook', async () => {
    const { project, plan, build } = newGraph();
    expect(await saveGraph(project)).toBe(project);

    expect(await db.read(project)).toMatchObject({ tasks: [plan._id, build._id], lead: plan._id });
    expect([await storedNames(Task), await storedNames(Person)]).toEqual([['Plan', 'Build'], ['Ada']]);
    const order = ['Site', 'Plan', 'Build', 'Ada'];
    expect(log).toEqual(['pre', 'post'].flatMap((when) => order.map((name) => `${when} ${name}`)));
    expect([project, plan, build].filter((doc) => doc.isNew || doc.isModified())).toEqual([]);
  });

  test('saves only what changed, through unchanged documents and populate virtuals', async () => {
    await loadedGraph();
    const ada = await Person.findOne().populate({ path: 'projects', populate: 'tasks' });
    ada.projects[0].tasks[1].name = 'Ship';
    await saveGraph(ada);
    expect(await storedNames(Task)).toEqual(['Plan', 'Ship']);
    expect(log).toEqual(['pre Ada', 'pre Ship', 'post Ada', 'post Ship']);
  });

  test('a document pushed on a populated list is saved once, whichever way it is edited afterwards', async () => {
    const project = await loadedGraph();
    const [test, ship] = ['Test', 'Ship'].map((name) => new Task({ name, project }));
    project.tasks.push(test, ship);
    test.notes.push('through the original');
    project.tasks[3].notes.push('through the list');
    await saveGraph(project);
    await saveGraph(project);

    expect((await db.stored(Task)).slice(2)).toMatchObject([
      { notes: ['through the original'] },
      { notes: ['through the list'] },
    ]);
    expect([test.isNew, ship.isNew]).toEqual([false, false]);
  });

  test('pushing a stored document on a populated list does not save it', async () => {
    const project = await loadedGraph();
    const test = await db.seed(Task, { name: 'Test', project: project._id });
    await db.tamper(test, { $set: { name: 'Renamed' } });
    project.tasks.push(test);
    await withoutTies(() => saveGraph(project));
    expect(await storedNames(Task)).toEqual(['Plan', 'Build', 'Renamed']);
  });

  test.each([
    ['a validator', 'required', (task) => (task.name = undefined)],
    ['a rule', 'exists', (task) => (task.project = newId())],
    ['a unique index', 'duplicate key', (task) => (task.name = 'Plan')],
  ])(
    'when %s refuses one new document, none is stored, and all can be saved again',
    async (_, reason, spoil) => {
      const { project, build } = newGraph();
      spoil(build);
      const error = await errorOf(saveGraph(project));
      expect(error.message + JSON.stringify(error.errors)).toContain(reason);
      expect(await db.snapshot()).toEqual({ projects: [], tasks: [], people: [] });
      expect(log.filter((line) => line.startsWith('post'))).toEqual([]);

      build.set({ name: 'Build', project });
      await saveGraph(project);
      expect([await storedNames(Project), await storedNames(Task)]).toEqual([['Site'], ['Plan', 'Build']]);
    },
  );

  test('a version conflict in one document undoes the others, whose edits apply once on the next try', async () => {
    const project = await loadedGraph();
    const [plan, build] = project.tasks;
    project.name = 'Shop';
    plan.notes.push('once');
    build.notes = ['stale'];
    await db.tamper(build, { $inc: { __v: 1 } });
    const before = await db.snapshot();
    expect((await errorOf(saveGraph(project))).name).toBe('VersionError');
    expect(await db.snapshot()).toEqual(before);

    await db.tamper(build, { $inc: { __v: -1 } });
    await saveGraph(project);
    expect(await db.stored(Task)).toMatchObject([{ notes: ['once'] }, { notes: ['stale'] }]);
    expect(await storedNames(Project)).toEqual(['Shop']);
  });

  test('a root that is gone stops the documents that it reaches', async () => {
    const project = await loadedGraph();
    await db.raw.collection('projects').deleteMany();
    project.tasks[0].name = 'Orphan';
    expect((await errorOf(saveGraph(project))).name).toBe('DocumentNotFoundError');
    expect(await storedNames(Task)).toEqual(['Plan', 'Build']);
  });

  test('a pre hook may add documents, and its own writes go through at once', async () => {
    const project = await loadedGraph();
    const ada = project.steps[0].owner;
    ada.name = 'Ada L';
    beforeSave = async (doc) => {
      if (doc === project) doc.steps.push({ owner: new Person({ name: 'Bob' }) });
      if (doc === ada) await Person.updateOne({ _id: doc._id }, { visits: 1 });
      if (doc.name === 'Bob') throw new Error('no Bob');
    };
    await expect(saveGraph(project)).rejects.toThrow('no Bob');
    expect(await db.stored(Person)).toMatchObject([{ name: 'Ada', visits: 1 }]);
  });

  test('withoutTies turns the rules off, and it is still all or nothing', async () => {
    const { project, build } = newGraph();
    build.set({ name: 'Plan', project: newId() });
    await expect(withoutTies(() => saveGraph(project))).rejects.toThrow('duplicate key');
    expect(await db.stored(Project)).toEqual([]);
    build.name = 'Build';
    await withoutTies(() => saveGraph(project));
    expect(await storedNames(Task)).toEqual(['Plan', 'Build']);
  });

  test('waits for a connection that is still opening', async () => {
    const mongoose = new Mongoose().plugin(ties);
    defer(() => mongoose.disconnect());
    const schema = new Schema(
      { lead: ref('Project', true), name: String },
      { autoIndex: false, autoCreate: false },
    );
    const Pair = mongoose.model('Project', schema);
    const [one, other] = [new Pair({ name: 'a' }), new Pair({ name: 'b' })];
    [one.lead, other.lead] = [other, one];
    await Promise.all([saveGraph(one), mongoose.connect(uriOf(kind), { dbName: db.raw.databaseName })]);
    expect(await storedNames(Project)).toEqual(['a', 'b']);
  });

  if (kind === 'replica set') {
    test("a refusal leaves nothing in the caller's transaction, which goes on", async () => {
      const { project, build } = newGraph();
      build.project = newId();
      await db.connection.transaction(async (session) => {
        await errorOf(saveGraph(project, { session }));
        await saveGraph(new Person({ name: 'Bob' }), { session });
        expect(await db.stored(Person)).toEqual([]);
      });
      expect(await db.snapshot()).toMatchObject({ projects: [], tasks: [], people: [{ name: 'Bob' }] });
    });
  }
});

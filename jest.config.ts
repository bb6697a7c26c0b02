/** @jest-config-loader-options {"transpileOnly":true} */
import type { Config } from 'jest';

const major = process.env.MONGOOSE || '9';
if (major !== '8' && major !== '9') throw new Error(`MONGOOSE must be 8 or 9, not "${major}".`);

const config: Config = {
  testMatch: ['<rootDir>/test/**/*.test.ts'],
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/test/tsconfig.json' }] },
  moduleNameMapper: {
    '^mongoose-ties$': '<rootDir>/lib/index.ts',
    '^mongoose-ties/(.+)$': '<rootDir>/lib/$1',
    ...(major === '8' && { '^mongoose$': 'mongoose8' }),
  },
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  globalTeardown: '<rootDir>/test/support/global-teardown.ts',
  collectCoverageFrom: ['lib/**/*.ts'],
  maxWorkers: 2,
  testTimeout: 30_000,
};

export default config;

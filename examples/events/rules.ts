// class-validator's decorators. They judge every write, updates and bulk writes included.
import { IsEmail, IsOptional, IsPositive, Length } from 'class-validator';

export class UserRules {
  @IsOptional() @IsEmail() email?: string;
}

export class BillRules {
  @IsPositive() amount!: number;
}

export class EventRules {
  @Length(3, 80) title!: string;
}

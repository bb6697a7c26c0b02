import { IsNotEmpty, IsNumber, IsString } from 'class-validator';

export class Named {
  @IsString() @IsNotEmpty() name!: string;
}

export class NewBill {
  @IsNumber() amount!: number;
  @IsString() category!: string;
}

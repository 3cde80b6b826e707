// The build brings these files in as text.
declare module "*.css" {
  const text: string;
  export default text;
}

declare module "*.hbs" {
  const text: string;
  export default text;
}

// The build brings this file in as text.
declare module "*.html" {
  const text: string;
  export default text;
}

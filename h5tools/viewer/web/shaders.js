// The two WebGL programs: particles as lit spheres, and the edges of boxes.

const PLACEMENT = `#version 300 es
layout(location = 0) in vec3 position;
uniform mat4 matrix;
uniform vec3 scale;
vec4 placed() { return matrix * vec4(position * scale, 1); }
`;

const FRAGMENT = `#version 300 es
precision mediump float;
out vec4 pixel;
`;

export const SPHERES = [
  `${PLACEMENT}
  layout(location = 1) in float spread;
  layout(location = 2) in float place;
  uniform sampler2D ramp;
  uniform vec4 diameters; // in each slice of distance,
  uniform vec3 ends; // and where all but the last end
  uniform float highSpread, eyeDistance;
  out vec3 colour;
  out float roundness;
  void main() {
    gl_Position = placed();
    bool muted = spread < highSpread;
    float diameter = diameters[int(dot(step(ends, gl_Position.www), vec3(1)))];
    gl_PointSize = clamp(diameter * (muted ? 0.4 : 1.0) / gl_Position.w, 1.0, 64.0);
    roundness = smoothstep(1.0, 4.0, gl_PointSize);
    colour = muted ? vec3(0.2, 0.24, 0.33) : place < 0.0 ? vec3(0.45) : texture(ramp, vec2(0.5, 1.0 - place)).rgb;
    colour *= clamp(1.02 - 0.2 * (gl_Position.w - eyeDistance), 0.55, 1.08); // the far side is darker
  }`,
  `${FRAGMENT}
  in vec3 colour;
  in float roundness;
  void main() {
    vec2 offset = (2.0 * gl_PointCoord - 1.0) * step(0.01, roundness);
    float height = 1.0 - dot(offset, offset);
    if (height < 0.0) discard;
    float facing = max(0.0, dot(vec3(offset, sqrt(height)), normalize(vec3(-0.35, -0.5, 0.8))));
    pixel = vec4(colour * mix(0.9, 0.4 + 0.68 * facing, roundness) + 0.16 * roundness * pow(facing, 24.0), 1);
  }`,
];

export const EDGES = [
  `${PLACEMENT}
  void main() { gl_Position = placed(); }`,
  `${FRAGMENT}
  uniform vec4 colour;
  void main() { pixel = vec4(colour.rgb * colour.a, colour.a); }`,
];

/**
 * @param {WebGL2RenderingContext} gl
 * @param {string[]} sources The vertex shader, and the fragment shader.
 * @returns {WebGLProgram}
 */
export function link(gl, sources) {
  const program = gl.createProgram();
  const shaders = [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].map((kind, index) => {
    const shader = /** @type {WebGLShader} */ (gl.createShader(kind));
    gl.shaderSource(shader, sources[index]);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
    return shader;
  });
  gl.linkProgram(program);
  if (gl.getProgramParameter(program, gl.LINK_STATUS)) return program;
  throw new Error(`WebGL refused a program: ${shaders.map((shader) => gl.getShaderInfoLog(shader)).join(" ")}`);
}

//! Machine code for the kernels, by `cranelift`.

#![expect(
    unsafe_code,
    reason = "generated code is called through a pointer; the guide to speed has the gain"
)]

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::F64;
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, Signature, Type, Value};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, default_libcall_names};
use simi_symbolic::{Binary, Input, Operand, Piece, Program, Statement, Target, Unary};
use std::sync::{Mutex, PoisonError};

/// It takes the scalar, the two arrays, the outputs and the workspace.
type Function = unsafe extern "C" fn(f64, *const f64, *const f64, *mut f64, *mut f64);

/// The pieces of one kernel, and the length that they need of each of the four arrays.
#[derive(Debug)]
struct Compiled {
    pieces: Vec<Function>,
    lengths: [usize; 4],
}

pub(crate) struct Code {
    kernels: Vec<Compiled>,
    /// It owns the memory of the functions. The lock is never taken, and only lets threads share this.
    module: Mutex<Option<JITModule>>,
}

impl Code {
    /// `None` if this processor or this process cannot have machine code.
    pub fn compile(programs: &[&Program]) -> Option<Self> {
        let mut flags = settings::builder();
        // The graph has simplified all that may be simplified without a change of rounding.
        for (name, value) in [
            ("opt_level", "none"),
            ("enable_verifier", "false"),
            ("is_pic", "false"),
            // A frame may exceed the stack's guard page. The other strategy calls a function that the module lacks.
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
        ] {
            flags.set(name, value).ok()?;
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        let module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        let mut code = Self { kernels: Vec::new(), module: Mutex::new(Some(module)) };
        let module = code.module.get_mut().ok()?.as_mut()?;

        let mut defined = Vec::new();
        for program in programs {
            let (pieces, mut lengths) = (program.pieces(), [0; 4]);
            let ids: Option<Vec<_>> =
                pieces.iter().map(|piece| define(module, piece, &mut lengths)).collect();
            defined.push((ids?, lengths));
        }
        module.finalize_definitions().ok()?;
        // SAFETY: `define` gave each function the signature of `Function`, in the host's calling convention.
        let function = |id| unsafe {
            std::mem::transmute::<*const u8, Function>(module.get_finalized_function(id))
        };
        let compiled = |(ids, lengths): (Vec<_>, _)| Compiled {
            pieces: ids.into_iter().map(function).collect(),
            lengths,
        };
        code.kernels = defined.into_iter().map(compiled).collect();
        Some(code)
    }

    /// Runs the program that had this place.
    #[inline]
    pub fn run(
        &self,
        kernel: usize,
        scalar: f64,
        [first, second]: [&[f64]; 2],
        out: &mut [f64],
        workspace: &mut [f64],
    ) {
        let Compiled { pieces, lengths: [a, b, c, d] } = &self.kernels[kernel];
        let (first, second, out, workspace) =
            (&first[..*a], &second[..*b], &mut out[..*c], &mut workspace[..*d]);
        for piece in pieces {
            // SAFETY: a piece has no branch, and touches only elements below those lengths, of which it writes only
            // those of the last two arrays. Its memory lives as long as `self`.
            unsafe {
                piece(
                    scalar,
                    first.as_ptr(),
                    second.as_ptr(),
                    out.as_mut_ptr(),
                    workspace.as_mut_ptr(),
                )
            }
        }
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            // SAFETY: the only pointers to its functions are in `self`, and none is running, since `run` borrows it.
            unsafe { module.free_memory() }
        }
    }
}

impl std::fmt::Debug for Code {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.kernels.fmt(f)
    }
}

/// Compiles a piece, and raises the `lengths` to what it needs.
fn define(module: &mut JITModule, piece: &Piece, lengths: &mut [usize; 4]) -> Option<FuncId> {
    let (mut context, mut spare) = (module.make_context(), FunctionBuilderContext::new());
    let pointer = module.target_config().pointer_type();
    context
        .func
        .signature
        .params
        .extend([F64, pointer, pointer, pointer, pointer].map(AbiParam::new));
    let mut builder = FunctionBuilder::new(&mut context.func, &mut spare);
    let block = builder.create_block();
    builder.append_block_params_for_function_params(block);
    builder.switch_to_block(block);
    builder.seal_block(block);
    let &[scalar, a, b, c, d] = builder.block_params(block) else { return None };
    let mut writer =
        Writer { builder, pointer, scalar, arrays: [a, b, c, d], lengths, results: Vec::new() };
    piece.iter().for_each(|statement| writer.statement(*statement));
    writer.builder.ins().return_(&[]);
    writer.builder.finalize(module.target_config());
    let id = module.declare_anonymous_function(&context.func.signature).ok()?;
    module.define_function(id, &mut context).ok().map(|()| id)
}

struct Writer<'a> {
    builder: FunctionBuilder<'a>,
    pointer: Type,
    scalar: Value,
    arrays: [Value; 4],
    lengths: &'a mut [usize; 4],
    /// That of each statement so far.
    results: Vec<Value>,
}

impl Writer<'_> {
    /// The address of an array, and the offset of its element `i`.
    fn element(&mut self, array: usize, i: u32) -> (Value, i32) {
        self.lengths[array] = self.lengths[array].max(i as usize + 1);
        (
            self.arrays[array],
            i32::try_from(8 * u64::from(i))
                .expect("the limits of a model keep an array under 2 GiB"),
        )
    }

    /// An element is loaded at each use, so that it holds no register in between.
    fn operand(&mut self, operand: Operand) -> Value {
        let (array, offset) = match operand {
            Operand::Number(value) => return self.builder.ins().f64const(value),
            Operand::Result(k) => return self.results[k as usize],
            Operand::Input(Input::Scalar) => return self.scalar,
            Operand::Input(Input::First(i)) => self.element(0, i),
            Operand::Input(Input::Second(i)) => self.element(1, i),
            Operand::Workspace(i) => self.element(3, i),
        };
        self.builder.ins().load(F64, MemFlagsData::trusted(), array, offset)
    }

    fn statement(&mut self, statement: Statement) {
        let result = match statement {
            Statement::Unary(operation, x) => {
                let x = self.operand(x);
                self.unary(operation, x)
            }
            Statement::Binary(operation, a, b) => {
                let operands = [a, b].map(|x| self.operand(x));
                self.binary(operation, operands)
            }
            Statement::Select(condition, a, b) => {
                let [condition, zero, a, b] =
                    [condition, Operand::Number(0.0), a, b].map(|x| self.operand(x));
                self.select(FloatCC::NotEqual, [condition, zero], [a, b])
            }
            Statement::Store(target, x) => {
                let x = self.operand(x);
                let (array, offset) = match target {
                    Target::Output(i) => self.element(2, i),
                    Target::Workspace(i) => self.element(3, i),
                };
                self.builder.ins().store(MemFlagsData::trusted(), x, array, offset);
                x
            }
        };
        self.results.push(result);
    }

    fn unary(&mut self, operation: Unary, x: Value) -> Value {
        match (operation, operation.function()) {
            (Unary::Abs, _) => self.builder.ins().fabs(x),
            (Unary::Sqrt, _) => self.builder.ins().sqrt(x),
            (_, Some(function)) => self.call(function as usize, &[x]),
            (Unary::Not, _) => {
                let one = self.operand(Operand::Number(1.0));
                self.builder.ins().fsub(one, x)
            }
            (Unary::Finite, _) => {
                let [infinity, zero] =
                    [f64::INFINITY, 0.0].map(|value| self.operand(Operand::Number(value)));
                let size = self.builder.ins().fabs(x);
                self.select(FloatCC::LessThan, [size, infinity], [x, zero])
            }
            _ => self.builder.ins().fneg(x),
        }
    }

    fn binary(&mut self, operation: Binary, [a, b]: [Value; 2]) -> Value {
        extern "C" fn power(base: f64, exponent: f64) -> f64 {
            Binary::Pow.apply(base, exponent)
        }
        match operation {
            Binary::Add => self.builder.ins().fadd(a, b),
            Binary::Sub => self.builder.ins().fsub(a, b),
            Binary::Mul | Binary::And => self.builder.ins().fmul(a, b),
            Binary::Div => self.builder.ins().fdiv(a, b),
            Binary::Min => self.builder.ins().fmin(a, b),
            Binary::Max | Binary::Or => self.builder.ins().fmax(a, b),
            Binary::Pow => self.call(power as extern "C" fn(f64, f64) -> f64 as usize, &[a, b]),
            Binary::Less => {
                let truths = [1.0, 0.0].map(|value| self.operand(Operand::Number(value)));
                self.select(FloatCC::LessThan, [a, b], truths)
            }
        }
    }

    fn select(
        &mut self,
        comparison: FloatCC,
        [a, b]: [Value; 2],
        [then, otherwise]: [Value; 2],
    ) -> Value {
        let holds = self.builder.ins().fcmp(comparison, a, b);
        self.builder.ins().select(holds, then, otherwise)
    }

    /// Calls the `extern "C"` function of numbers at this address.
    fn call(&mut self, address: usize, arguments: &[Value]) -> Value {
        let mut signature = Signature::new(self.builder.func.signature.call_conv);
        signature.params.extend(arguments.iter().map(|_| AbiParam::new(F64)));
        signature.returns.push(AbiParam::new(F64));
        let (signature, function) = (
            self.builder.import_signature(signature),
            self.builder.ins().iconst(self.pointer, address as i64),
        );
        let call = self.builder.ins().call_indirect(signature, function, arguments);
        self.builder.inst_results(call)[0]
    }
}

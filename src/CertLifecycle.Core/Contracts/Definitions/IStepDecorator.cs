namespace CertLifecycle;

/// <summary>Wraps or replaces steps as they are made, as the test kit does. Register one as a singleton.</summary>
public interface IStepDecorator
{
    /// <summary>Returns what is to run in place of <paramref name="instance"/>, or that itself.</summary>
    /// <typeparam name="TSeam">The interface that the step is used as, such as <see cref="IDeployHook"/>.</typeparam>
    TSeam Decorate<TSeam>(Step step, TSeam instance)
        where TSeam : class;
}

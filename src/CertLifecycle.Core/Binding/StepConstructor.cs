using System.Reflection;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Binding;

/// <summary>
/// Makes the instances of one step class. There is one at every check, so its constructor is looked for only once.
/// </summary>
internal sealed class StepConstructor(StepType type, IServiceProvider services)
{
    private readonly Lazy<(ConstructorInvoker Invoker, Type[] Parameters)?> _only = new(() =>
        type.Implementation.GetConstructors() is [var only]
        && only.GetParameters() is var parameters
        && parameters.All(parameter => !parameter.CustomAttributes.Any(IsKeyed))
            ? (ConstructorInvoker.Create(only), [.. parameters.Select(parameter => parameter.ParameterType)])
            : null
    );

    public StepType Type => type;

    public object Create(StepSettings settings)
    {
        var all = new WithSettings(services, settings);

        // The framework chooses among several constructors, fills in defaults, and says which service is missing.
        return
            _only.Value is var (invoker, parameters)
            && Array.ConvertAll(parameters, all.GetService) is var arguments
            && Array.IndexOf(arguments, null) < 0
            ? invoker.Invoke(arguments.AsSpan())
            : ActivatorUtilities.CreateInstance(all, type.Implementation);
    }

    private static bool IsKeyed(CustomAttributeData attribute) =>
        attribute.AttributeType == typeof(FromKeyedServicesAttribute);

    private sealed class WithSettings(IServiceProvider services, StepSettings settings) : IServiceProvider
    {
        public object? GetService(Type serviceType) =>
            serviceType == typeof(StepSettings) ? settings
            // The container's own answer to "is this a service?" would rule out the constructor that takes the
            // settings.
            : serviceType == typeof(IServiceProviderIsService) ? null
            : services.GetService(serviceType);
    }
}

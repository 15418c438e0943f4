using System.Reflection;
using Microsoft.Extensions.DependencyInjection;

namespace CertLifecycle.Binding;

/// <summary>
/// Creates the instances of one step class. One is created at every check, so the constructor is looked up only once.
/// </summary>
internal sealed class StepConstructor(StepType type, IServiceProvider services)
{
    private readonly Lazy<CachedConstructor?> _constructor = new(() => FindOnlyConstructor(type));

    public StepType Type => type;

    public object Create(StepSettings settings)
    {
        var provider = new ServicesWithSettings(services, settings);
        if (_constructor.Value is { } constructor)
        {
            var arguments = Array.ConvertAll(constructor.ParameterTypes, provider.GetService);
            if (Array.IndexOf(arguments, null) < 0)
                return constructor.Invoker.Invoke(arguments.AsSpan());
        }

        // The framework chooses among several constructors, fills in defaults, and says which service is missing.
        return ActivatorUtilities.CreateInstance(provider, type.Implementation);
    }

    private static CachedConstructor? FindOnlyConstructor(StepType type)
    {
        if (type.Implementation.GetConstructors() is not [var constructor])
            return null;

        var parameters = constructor.GetParameters();
        if (parameters.Any(parameter => parameter.CustomAttributes.Any(IsKeyed)))
            return null;

        var parameterTypes = Array.ConvertAll(parameters, parameter => parameter.ParameterType);
        return new CachedConstructor(ConstructorInvoker.Create(constructor), parameterTypes);
    }

    private static bool IsKeyed(CustomAttributeData attribute) =>
        attribute.AttributeType == typeof(FromKeyedServicesAttribute);

    private sealed record CachedConstructor(ConstructorInvoker Invoker, Type[] ParameterTypes);

    private sealed class ServicesWithSettings(IServiceProvider services, StepSettings settings) : IServiceProvider
    {
        public object? GetService(Type serviceType)
        {
            if (serviceType == typeof(StepSettings))
                return settings;

            // The container would say that StepSettings is not a service, and so rule out the constructor that takes
            // it.
            if (serviceType == typeof(IServiceProviderIsService))
                return null;

            return services.GetService(serviceType);
        }
    }
}

using System.Diagnostics.CodeAnalysis;
using CertLifecycle.Binding;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;

namespace CertLifecycle;

/// <summary>Adds certificates and step types to the engine.</summary>
public static class CertLifecycleBuilderExtensions
{
    private static readonly Type[] StepInterfaces =
    [
        typeof(INameSource),
        typeof(ICertificateIssuer),
        typeof(IChallengeValidator),
        typeof(ICertificateSink),
        typeof(IDeployHook),
        typeof(IExecutionScript),
    ];

    /// <summary>
    /// Defines a renewal that this application owns. It is written to the store at every start, and retired there
    /// once the application starts without it. The step types that it uses are registered.
    /// </summary>
    public static ICertLifecycleBuilder AddCertificate(
        this ICertLifecycleBuilder builder,
        string id,
        Action<CertificateBuilder> configure
    )
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentNullException.ThrowIfNull(id);
        ArgumentNullException.ThrowIfNull(configure);

        var certificate = new CertificateBuilder(id);
        configure(certificate);
        foreach (var type in certificate.UsedTypes)
            builder.Add(type);
        certificate.Registrations.ForEach(register => register(builder, id));
        builder.Services.AddSingleton(new OwnedDefinition(id, certificate.Build()));
        return builder;
    }

    /// <summary>
    /// Registers a source, issuer, validator, sink or hook under the name that definitions give as its <c>type</c>.
    /// Its constructor may take <see cref="StepSettings"/> and any singleton service. An instance is made for every
    /// check and is never disposed, so the constructor should only read its settings. A name is for one class of each
    /// kind.
    /// </summary>
    public static ICertLifecycleBuilder AddStepType<[DynamicallyAccessedMembers(StepType.Members)] TStep>(
        this ICertLifecycleBuilder builder,
        string type
    )
        where TStep : class
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentException.ThrowIfNullOrWhiteSpace(type);
        if (!StepInterfaces.Any(typeof(TStep).IsAssignableTo))
        {
            var names = string.Join(", ", StepInterfaces.Select(stepInterface => stepInterface.Name));
            throw new ArgumentException($"{typeof(TStep).Name} cannot be a step. Implement one of {names}.");
        }

        builder.Add(new StepType(type, typeof(TStep)));
        return builder;
    }

    /// <summary>
    /// Sends all requests to CAs through a handler of your own, such as a CA in memory. The handler then answers for
    /// trust and proxies. It must not retry, since a signed request is good only once. The engine does not dispose it.
    /// </summary>
    public static ICertLifecycleBuilder UseHttpHandler(
        this ICertLifecycleBuilder builder,
        Func<IServiceProvider, HttpMessageHandler> factory
    )
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentNullException.ThrowIfNull(factory);
        builder.Services.Replace(ServiceDescriptor.Singleton(services => new HostHttpHandler(factory(services))));
        return builder;
    }

    /// <summary>
    /// Adds a receiver for the notifications of failure, recovery and near expiry. It is a singleton.
    /// </summary>
    public static ICertLifecycleBuilder AddNotifier<[DynamicallyAccessedMembers(StepType.Members)] TNotifier>(
        this ICertLifecycleBuilder builder
    )
        where TNotifier : class, INotifier
    {
        ArgumentNullException.ThrowIfNull(builder);
        builder.Services.TryAddEnumerable(ServiceDescriptor.Singleton<INotifier, TNotifier>());
        return builder;
    }

    // Many calls may register a class under one name, and it must count once.
    private static void Add(this ICertLifecycleBuilder builder, StepType type)
    {
        if (!builder.Services.Any(service => Registers(service, type)))
            builder.Services.AddSingleton(type);
    }

    private static bool Registers(ServiceDescriptor service, StepType type)
    {
        if (service.ServiceType != typeof(StepType) || service.IsKeyedService)
            return false;

        return service.ImplementationInstance is StepType known
            && known.Name.Equals(type.Name, StringComparison.OrdinalIgnoreCase)
            && known.Implementation == type.Implementation;
    }
}

using System.Diagnostics.CodeAnalysis;
using CertLifecycle.Stores.PostgreSql;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>
/// Adds the PostgreSQL store, which any number of machines may share. It makes its tables on first use.
/// It needs <see cref="CertLifecycleOptions.StoreKey"/> or an <see cref="IStoreKeyProtector"/>, so that the database
/// alone gives no key away.
/// </summary>
[SuppressMessage(
    "ApiDesign",
    "RS0026",
    Justification = "The overloads differ in a required parameter, and new settings go into the options."
)]
public static class PostgreSqlStoreExtensions
{
    /// <summary>Connects with an Npgsql connection string or a <c>postgresql://</c> URL.</summary>
    public static ICertLifecycleBuilder UsePostgreSqlStore(
        this ICertLifecycleBuilder builder,
        string connectionString,
        Action<PostgreSqlStoreOptions>? configure = null
    ) => Use(builder, _ => ConnectionStrings.Open(connectionString), ownsSource: true, configure);

    /// <summary>Connects through a data source of the host's, which the host disposes.</summary>
    public static ICertLifecycleBuilder UsePostgreSqlStore(
        this ICertLifecycleBuilder builder,
        NpgsqlDataSource dataSource,
        Action<PostgreSqlStoreOptions>? configure = null
    )
    {
        ArgumentNullException.ThrowIfNull(dataSource);
        return Use(builder, _ => dataSource, ownsSource: false, configure);
    }

    /// <summary>Connects through the <see cref="NpgsqlDataSource"/> among the host's services.</summary>
    public static ICertLifecycleBuilder UsePostgreSqlStore(
        this ICertLifecycleBuilder builder,
        Action<PostgreSqlStoreOptions>? configure = null
    ) => Use(builder, GetRegisteredSource, ownsSource: false, configure);

    internal static CertLifecycleException Invalid(string problem) =>
        new(ErrorKind.Configuration, $"The PostgreSQL store cannot be used. {problem}");

    private static NpgsqlDataSource GetRegisteredSource(IServiceProvider services) =>
        services.GetService<NpgsqlDataSource>()
        ?? throw Invalid("No NpgsqlDataSource is registered. Register one, or give a connection string.");

    private static ICertLifecycleBuilder Use(
        ICertLifecycleBuilder builder,
        Func<IServiceProvider, NpgsqlDataSource> getSource,
        bool ownsSource,
        Action<PostgreSqlStoreOptions>? configure
    )
    {
        ArgumentNullException.ThrowIfNull(builder);
        var options = new PostgreSqlStoreOptions();
        configure?.Invoke(options);
        builder.Services.Replace(ServiceDescriptor.Singleton<IRenewalStore>(CreateStore));
        return builder;

        PostgreSqlStore CreateStore(IServiceProvider services)
        {
            var engine = services.GetRequiredService<IOptions<CertLifecycleOptions>>().Value;
            if (options.FindProblem() is { } problem)
                throw Invalid(problem);
            if (string.IsNullOrEmpty(engine.StoreKey) && services.GetService<IStoreKeyProtector>() is null)
            {
                throw Invalid(
                    "It needs a key that is kept outside the database. Set StoreKey, the same on every node; "
                        + "make one with: openssl rand -base64 32"
                );
            }

            var database = new Database(getSource(services), ownsSource, options);
            var logger = services.GetRequiredService<ILogger<PostgreSqlStore>>();
            return new PostgreSqlStore(database, options, engine.GetNodeName(), logger);
        }
    }
}

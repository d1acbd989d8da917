ARG NODE=22-slim
FROM node:${NODE}
COPY app.cjs /app/
EXPOSE 5985
CMD ["node", "/app/app.cjs"]
